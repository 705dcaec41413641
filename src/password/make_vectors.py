"""Prints vectors.json: hashes made by implementations that share no code with ours.

    pip install bcrypt argon2-cffi passlib
    python3 make_vectors.py > vectors.json
"""

import base64
import hashlib
import json
from collections.abc import Iterator

import bcrypt
from argon2.low_level import Type, hash_secret
from passlib.crypto._blowfish import raw_bcrypt
from passlib.crypto._md4 import md4
from passlib.hash import ldap_salted_sha1, ldap_sha1

SALT = hashlib.sha512(b"salt").digest()
BCRYPT_SALT = "abcdefghijklmnopqrstuu"
DIGESTS = {"MD5": "md5", "SHA-1": "sha1", "SHA-256": "sha256", "SHA-384": "sha384", "SHA-512": "sha512"}

Vectors = Iterator[tuple[str, str]]


def b64(data: bytes) -> str:
    return base64.b64encode(data).decode()


def iterate(name: str, data: bytes, rounds: int) -> bytes:
    for _ in range(rounds):
        data = hashlib.new(name, data).digest()
    return data


def argon2(secret: bytes, memory: int, passes: int, lanes: int = 1, kind: Type = Type.ID, version: int = 19) -> str:
    return hash_secret(secret, SALT[:16], passes, memory, lanes, 32, kind, version).decode()


def bcrypt_hash(secret: bytes, revision: str, cost: int) -> str:
    return bcrypt.hashpw(secret[:72], f"${revision}${cost:02}${BCRYPT_SALT}".encode()).decode()


def scrypt(secret: bytes, log_n: int, salt: bytes) -> str:
    key = hashlib.scrypt(secret, salt=salt, n=1 << log_n, r=8, p=1, dklen=32, maxmem=1 << 27)
    return f"${log_n << 16 | 8 << 8 | 1:x}${b64(salt)}${b64(key)}"


def pbkdf2(name: str, secret: bytes, salt: bytes, rounds: int) -> str:
    return (salt + hashlib.pbkdf2_hmac(name, secret, salt, rounds, 32)).hex()


def costly(secret: bytes) -> Vectors:
    yield "bcrypt", "{bcrypt}" + bcrypt_hash(secret, "2a", 10)
    yield "pbkdf2", "{pbkdf2}" + pbkdf2("sha1", secret, SALT[:8], 185_000)
    yield "pbkdf2", "{pbkdf2@SpringSecurity_v5_8}" + pbkdf2("sha256", secret, SALT[:16], 310_000)
    yield "scrypt", "{scrypt}" + scrypt(secret, 14, SALT)
    yield "scrypt", "{scrypt@SpringSecurity_v5_8}" + scrypt(secret, 16, SALT[:16])
    yield "argon2id", "{argon2}" + argon2(secret, 4096, 3)
    yield "argon2id", "{argon2@SpringSecurity_v5_8}" + argon2(secret, 16384, 2)
    yield "argon2id", argon2(secret, 19456, 2)
    yield "argon2id", "$shiro2" + argon2(secret, 65536, 1, 4).replace("m=65536,t=1", "t=1,m=65536")
    yield "sha-256", f"$shiro1$SHA-256$500000${b64(SALT[:16])}${b64(iterate('sha256', SALT[:16] + secret, 500_000))}"


def bcrypts(secret: bytes) -> Vectors:
    for revision in ("2a", "2b", "2y"):
        yield "bcrypt", bcrypt_hash(secret, revision, 4)
    yield "bcrypt", f"$2$04${BCRYPT_SALT}" + raw_bcrypt(secret, "2", BCRYPT_SALT.encode(), 4).decode()


def cheap(secret: bytes) -> Vectors:
    yield from bcrypts(secret)
    yield "argon2i", argon2(secret, 64, 2, 2, Type.I, 16)
    yield "argon2i", argon2(secret, 64, 2, 2, Type.I, 16).replace("$v=16", "")
    yield "argon2d", argon2(secret, 64, 1, 1, Type.D)
    yield "sha-256", "{sha256}" + (SALT[:8] + iterate("sha256", SALT[:8] + secret, 1024)).hex()
    for salt in ("", "{" + b64(SALT[:32]) + "}"):
        yield "md4", "{MD4}" + salt + md4(secret + salt.encode()).hexdigest()
        for label in ("MD5", "SHA-1", "SHA-256"):
            yield label.lower(), "{" + label + "}" + salt + iterate(DIGESTS[label], secret + salt.encode(), 1).hex()
    yield "md5", "{MD5}" + b64(iterate("md5", secret, 1))
    yield "sha-1", "{ldap}" + ldap_sha1.hash(secret)
    yield "sha-1", "{ldap}" + ldap_salted_sha1.using(salt=SALT[:8]).hash(secret)
    yield "sha-1", ldap_salted_sha1.using(salt=SALT[:4]).hash(secret)
    yield "md5", f"$shiro1$MD5$1$${b64(iterate('md5', secret, 1))}"
    for prehash_rounds, (label, name) in enumerate(DIGESTS.items()):
        prehashed = secret
        for _ in range(prehash_rounds):
            prehashed = hashlib.new(name, prehashed).hexdigest().encode()
        digest = iterate(name, SALT[:6] + prehashed, 3).hex()
        yield label.lower(), f"{{shiro}}{label}$3${prehash_rounds}${b64(SALT[:6])}${digest}"


def others(secret: bytes) -> Vectors:
    for name, length in (("sha1", 64), ("sha256", 32), ("sha512", 64)):
        key = b64(hashlib.pbkdf2_hmac(name, secret, SALT[:16], 1000, length)).rstrip("=")
        yield "pbkdf2", f"$pbkdf2-{name}$i=1000,l={length}${b64(SALT[:16]).rstrip('=')}${key}"
    inner = hashlib.md5(secret).hexdigest().encode()
    yield "sha-1", f"{{digest}}SHA-1$1$MD5$1$first$${iterate('sha1', inner, 1).hex()}"
    yield "sha-256", f"{{digest}}SHA-256$3$MD5$1$last${b64(SALT[:6])}${iterate('sha256', inner + SALT[:6], 3).hex()}"


CASES = [(costly, "pässwörd 密码 🔑"), (cheap, "pässwörd 密码 🔑"), (cheap, "correct horse"), (bcrypts, "x" + "密" * 30)]
CASES += [(others, "pässwörd 密码 🔑")]
ROWS = [[scheme, password, stored] for make, password in CASES for scheme, stored in make(password.encode())]
print("[\n" + ",\n".join("  " + json.dumps(row, ensure_ascii=False) for row in ROWS) + "\n]")
