"""Endorses a signing key, and checks what others have signed. docs/formats.md has the formats."""

import base64
import hashlib
import json
import time
import uuid

import jwt  # PyJWT 2.6 or later, with cryptography
from cryptography.hazmat.primitives.asymmetric import ec


def _encode(data):
    return base64.urlsafe_b64encode(data).rstrip(b"=").decode()


def _read_setting(value, start):
    return json.loads(base64.urlsafe_b64decode(value.strip().removeprefix(start) + "=="))


def _key(jwk):
    return jwt.PyJWK(jwk, "ES256").key


def new_key(identity, lifetime, instance, prefix="{keymesh}:"):
    """Gives an iss, its private key, and its entry for the keys hash. Sign no token past the entry's expiresAt."""
    held = _read_setting(identity, "kmi_")
    certificate = jwt.decode(held["certificate"], options={"verify_signature": False})
    iss, private_key = str(uuid.uuid4()), ec.generate_private_key(ec.SECP256R1())
    point = private_key.public_key().public_numbers()
    x, y = (_encode(part.to_bytes(32, "big")) for part in (point.x, point.y))
    entry = {
        "jwk": {"kty": "EC", "crv": "P-256", "x": x, "y": y},
        "expiresAt": min(int(time.time()) + lifetime, certificate["exp"]),
    }
    header = {"typ": "keymesh-key+jwt", "certificate": held["certificate"]}
    endorsement = jwt.encode({"prefix": prefix, "iss": iss, **entry}, _key(held["key"]), "ES256", header)
    return iss, private_key, {**entry, "instance": instance, "endorsement": endorsement}


def _require(condition, problem):
    if not condition:
        raise jwt.InvalidTokenError(problem)


def _verify(jws, typ, jwk):
    _require(jwt.get_unverified_header(jws).get("typ") == typ, f"It is not a {typ}.")
    return jwt.decode(jws, _key(jwk), algorithms=["ES256"], options={"verify_exp": False})


class Trust:
    """`revoked` is your mirror's set of ids. Each check raises an InvalidTokenError for what must be refused."""

    def __init__(self, trust, revoked, prefix="{keymesh}:"):
        self.roots, self.listed, self.revoked, self.prefix = {}, set(), revoked, prefix
        for value in trust.split(","):
            root = _read_setting(value, "kmt_")
            members = json.dumps(root["jwk"], sort_keys=True, separators=(",", ":"))
            self.roots[_encode(hashlib.sha256(members.encode()).digest())] = root["jwk"]
            self.listed.update(root["revoked"])

    def check_key(self, iss, entry):
        """Gives the certificate of the identity that endorsed the key. Keep it with the key."""
        claims, certificate = self._statement(entry.get("endorsement"), "keymesh-key+jwt")
        _require(claims.get("iss") == iss and claims.get("jwk") == entry.get("jwk"), "It is for another key.")
        _require(claims.get("expiresAt") == entry["expiresAt"] <= certificate["exp"], "Its expiry is wrong.")
        return certificate

    def check_token(self, token, entry, certificate):
        """Gives the claims. The checks that need no trust, such as audience and revocation, are still to make."""
        options = {"require": ["exp", "sub", "role"], "verify_aud": False, "verify_iat": False}
        claims = jwt.decode(token, _key(entry["jwk"]), algorithms=["ES256"], leeway=10, options=options)
        _require(claims["exp"] <= entry["expiresAt"], "It outlives its key.")
        self._check_identity(certificate["jti"])
        may = certificate["may"]
        _require(may["kind"] == "server" or (may["kind"] == "realm" and _in_realm(claims, may)), "It is out of scope.")
        return claims

    def check_policy(self, version, document, signature):
        """Takes the fields of the policy hash, as text."""
        claims, certificate = self._statement(signature, "keymesh-policy+jwt")
        may = certificate["may"]
        _require(may["kind"] != "realm" or may.get("policy") is True, "Its signer may not sign the policy.")
        _require(time.time() < certificate["exp"], "Its signer has expired.")
        for identity_id in claims.get("earlier", []):
            self._check_identity(identity_id)
        digest = _encode(hashlib.sha256(document.encode()).digest())
        _require(str(claims.get("version")) == version and claims.get("sha256") == digest, "It is for another policy.")

    def _statement(self, jws, typ):
        signed_certificate = jwt.get_unverified_header(jws).get("certificate")
        root = self.roots.get(jwt.get_unverified_header(signed_certificate).get("kid"))
        _require(root, "Its root is not trusted.")
        certificate = _verify(signed_certificate, "keymesh-identity+jwt", root)
        self._check_identity(certificate["jti"])
        claims = _verify(jws, typ, certificate["cnf"]["jwk"])
        _require(claims.get("prefix") == self.prefix, "It is for another prefix.")
        return claims, certificate

    def _check_identity(self, identity_id):
        _require(identity_id not in self.listed and identity_id not in self.revoked, "Its identity was revoked.")


def _in_realm(claims, may):
    start, party = may["realm"] + ":", claims
    while party is not None:
        sub = party.get("sub") if isinstance(party, dict) else None
        if not isinstance(sub, str) or not sub.startswith(start) or sub == start:
            return False
        party = party.get("act")
    role, audience = str(claims["role"]), claims.get("aud")
    audiences = audience if isinstance(audience, list) else [audience]
    matches = any(each.endswith("*") and role.startswith(each[:-1]) for each in may["roles"])
    has_role = role in may["roles"] or (matches and role not in ("service", "global_admin"))
    return has_role and "uid" not in claims and "keymesh" not in audiences and "scoped:keymesh" not in audiences
