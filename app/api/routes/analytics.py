"""Bond analytics, rate conversions and estimation."""

from fastapi import APIRouter

router = APIRouter()
