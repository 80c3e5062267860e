"""Did a supplier hold its reserve through each hour?"""
