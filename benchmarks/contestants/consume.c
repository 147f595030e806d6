/* librdkafka's own limit: take each message from it and free it, without reading a byte.
 *
 *     consume TOPIC PARTITIONS MESSAGES RESULT_FILE [PROPERTY VALUE]...
 *
 * It is linked to the library that confluent-kafka ships, which comes without a header.
 */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

enum { CONSUMER = 1, PARTITION_EOF = -191, BATCH = 65536, POLL_MS = 200 };

typedef struct { int error; } Message;
typedef struct { char *topic; int32_t partition; int64_t offset; } Position;

void *rd_kafka_conf_new(void);
int rd_kafka_conf_set(void *conf, const char *name, const char *value, char *why, size_t size);
void *rd_kafka_new(int type, void *conf, char *why, size_t size);
int rd_kafka_poll_set_consumer(void *client);
void *rd_kafka_queue_get_consumer(void *client);
void *rd_kafka_topic_partition_list_new(int size);
Position *rd_kafka_topic_partition_list_add(void *list, const char *topic, int32_t partition);
void *rd_kafka_incremental_assign(void *client, void *list);
ssize_t rd_kafka_consume_batch_queue(void *queue, int ms, Message **messages, size_t most);
const char *rd_kafka_message_errstr(const Message *message);
void rd_kafka_message_destroy(Message *message);

static void fail(const char *why) {
    fprintf(stderr, "%s\n", why);
    exit(1);
}

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_REALTIME, &time);
    return time.tv_sec + time.tv_nsec / 1e9;
}

static void *open_queue(const char *topic, int partitions, char **properties) {
    char why[512];
    void *conf = rd_kafka_conf_new();
    for (; *properties; properties += 2)
        if (rd_kafka_conf_set(conf, properties[0], properties[1], why, sizeof why)) fail(why);
    void *client = rd_kafka_new(CONSUMER, conf, why, sizeof why);
    if (!client) fail(why);
    rd_kafka_poll_set_consumer(client);
    void *list = rd_kafka_topic_partition_list_new(partitions);
    for (int number = 0; number < partitions; number++)
        rd_kafka_topic_partition_list_add(list, topic, number)->offset = 0;
    if (rd_kafka_incremental_assign(client, list)) fail("cannot assign the partitions");
    return rd_kafka_queue_get_consumer(client);
}

int main(int count, char **arguments) {
    if (count < 5 || count % 2 == 0) fail("wrong arguments");
    void *queue = open_queue(arguments[1], atoi(arguments[2]), arguments + 5);
    static Message *messages[BATCH];
    long total = atol(arguments[3]), read = 0;
    double first = 0;
    while (read < total) {
        /* As the worker does: wait for one message, then take all that are there. */
        if (rd_kafka_consume_batch_queue(queue, POLL_MS, messages, 1) < 1) continue;
        if (!first) first = now();
        ssize_t size = 1 + rd_kafka_consume_batch_queue(queue, 0, messages + 1, BATCH - 1);
        for (ssize_t row = 0; row < size; row++) {
            if (!messages[row]->error) read++;
            else if (messages[row]->error != PARTITION_EOF) fail(rd_kafka_message_errstr(messages[row]));
            rd_kafka_message_destroy(messages[row]);
        }
    }
    FILE *result = fopen(arguments[4], "w");
    if (!result) fail("cannot write the result");
    fprintf(result, "{\"first\": %f, \"last\": %f, \"document\": {\"read\": %ld}}\n", first, now(), read);
    fclose(result);
    pause(); /* to be measured and ended */
}
