"""Would the tests notice a slip in either channel?"""
