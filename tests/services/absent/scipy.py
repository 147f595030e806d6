raise ModuleNotFoundError("scipy is no dependency of the commands", name="scipy")
