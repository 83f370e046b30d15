"""Reading market files."""

from fastapi import APIRouter

router = APIRouter()
