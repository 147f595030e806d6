FROM python:3.11.14-slim-bookworm AS base
# numba files its machine code under the CPU model: "generic" is found again on every other one.
ENV PATH=/opt/synopses/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/synopses \
    NUMBA_CPU_NAME=generic

FROM base AS build
WORKDIR /usr/src/synopses
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY synopses synopses
COPY consumers consumers
ARG EXTRAS
RUN python -m venv /opt/synopses \
    && pip install --no-cache-dir --disable-pip-version-check --constraint constraints.txt \
        ".${EXTRAS:+[$EXTRAS]}"
# Group 0 serves platforms that choose the user id.
RUN synopses compile \
    && mkdir -p /var/lib/synopses \
    && chmod -R g=u /var/cache/synopses /var/lib/synopses

FROM base
COPY --from=build /opt/synopses /opt/synopses
COPY --from=build --chown=10001:0 /var/cache/synopses /var/cache/synopses
COPY --from=build --chown=10001:0 /var/lib/synopses /var/lib/synopses
ENV HOME=/var/lib/synopses
WORKDIR /var/lib/synopses
USER 10001:0
EXPOSE 9464
ENTRYPOINT ["synopses"]
CMD ["--help"]
