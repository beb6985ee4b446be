"""The one reader of users' files. Private: the domain packages offer what users need of it."""
