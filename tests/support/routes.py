"""The routes that every gateway has, whatever its config."""

from gateway.app import OWN_ROUTES, SURFACES
from gateway.surfaces.ramose import RamoseSurface

ROUTES = [
    *OWN_ROUTES,
    *(route for kind in SURFACES if kind is not RamoseSurface for route in kind(None).routes()),
]
