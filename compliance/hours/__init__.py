"""Did a supplier hold its reserve through each hour? `capacity.py` judges the means that `holdings.py` measures."""
