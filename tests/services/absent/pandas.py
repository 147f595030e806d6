raise ModuleNotFoundError("pandas is no dependency of the commands", name="pandas")
