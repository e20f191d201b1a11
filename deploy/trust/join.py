# Joins a fleet as an issuer, and signs a token. `redis` is your Redis client.
import json, os, time, uuid
import jwt
from keymesh_trust import new_key

iss, key, entry = new_key(os.environ["KEYMESH_IDENTITY"], lifetime=3600, instance="billing-1")
redis.hset("{keymesh}:keys", iss, json.dumps(entry))

exp = min(int(time.time()) + 600, entry["expiresAt"])
claims = {"sub": "billing:42", "role": "customer", "exp": exp, "iss": iss, "jti": str(uuid.uuid4())}
token = jwt.encode(claims, key, "ES256")
