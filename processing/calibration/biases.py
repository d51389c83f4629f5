"""Taking known biases out of a ray."""

from msgspec.structs import replace

from ..values import Ray


def without_biases(ray: Ray, dbzh_db: float, zdr_db: float) -> Ray:
    """Each is measured minus true. That of ZDR is put down to V, so that H keeps its calibration."""
    if not (dbzh_db or zdr_db):
        return ray
    shifts = {"DBTH": dbzh_db, "DBZH": dbzh_db, "DBZV": dbzh_db - zdr_db, "ZDR": zdr_db}
    return replace(
        ray,
        fields=ray.fields | {name: ray[name] - db for name, db in shifts.items() if db and name in ray},
        dbzh_bias_db=ray.dbzh_bias_db + dbzh_db,
        zdr_bias_db=ray.zdr_bias_db + zdr_db,
    )
