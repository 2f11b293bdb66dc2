"""SM4 from the cryptography package. Importing this fails where that cannot be used."""

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes


def crypt(key: bytes, blocks: bytes, decrypts: bool) -> bytes:
    cipher = Cipher(algorithms.SM4(key), modes.ECB())
    return (cipher.decryptor() if decrypts else cipher.encryptor()).update(blocks)


try:
    crypt(bytes(16), b"", False)
except UnsupportedAlgorithm as error:  # some systems build OpenSSL without it
    raise ImportError("this OpenSSL has no SM4") from error
