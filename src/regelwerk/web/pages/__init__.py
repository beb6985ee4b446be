"""The pages. They only read; their forms call the API."""

from regelwerk.web.pages import _home, _judging, _operation, _portfolio, _team, _trading

ROUTERS = [own.router for own in (_home, _judging, _operation, _portfolio, _team, _trading)]
