"""Fetching a file from the hub, and saying why that failed.

The hub's own downloader prefers the transport Xet, which cannot be stopped, and draws progress
bars, which need a console. So we read the plain address with its client, as a browser would.
"""

import ssl
from collections.abc import Generator
from http import HTTPStatus
from typing import BinaryIO

_TIMEOUT_SECONDS = 15
_MOST_BREAKS = 5
_CONNECT = "Connect to the internet and run again"


class RefusedError(Exception):
    """An answer of the server that is not the file."""

    def __init__(self, status: int) -> None:
        super().__init__(status)
        self.status = status


class BrokenOffError(Exception):
    """A transfer that began, and did not end."""


def fetch(address: str, file: BinaryIO) -> Generator[int, None, None]:
    """Write to an empty file, and yield the number of its bytes. A broken transfer goes on."""
    for n_breaks in range(_MOST_BREAKS + 1):
        try:
            yield from _fetch_rest(address, file)
        except (RefusedError, OSError):  # the client's errors are no OSError, but the disk's are
            raise
        except Exception as error:
            if not file.tell():
                raise
            if n_breaks == _MOST_BREAKS:
                raise BrokenOffError from error
        else:
            return


def _fetch_rest(address: str, file: BinaryIO) -> Generator[int, None, None]:
    from huggingface_hub import constants, get_session

    timeout = max(_TIMEOUT_SECONDS, constants.HF_HUB_DOWNLOAD_TIMEOUT)  # the user may allow more
    headers = {"Accept-Encoding": "identity"}  # so that a range counts the file's own bytes
    if file.tell():
        headers["Range"] = f"bytes={file.tell()}-"
    with get_session().stream(
        "GET", address, headers=headers, follow_redirects=True, timeout=timeout
    ) as response:
        if response.status_code == HTTPStatus.OK:  # the whole file, even if a range was asked for
            file.seek(0)
            file.truncate()
        elif response.status_code != HTTPStatus.PARTIAL_CONTENT:
            raise RefusedError(response.status_code)
        for piece in response.iter_bytes():
            file.write(piece)
            yield file.tell()


def explained(error: BaseException, host: str) -> tuple[str, str]:
    """The reason for a failed download, and its remedy."""
    from huggingface_hub.errors import OfflineModeIsEnabled

    if isinstance(error, RefusedError):
        return _refusal(error.status, host)
    if isinstance(error, OfflineModeIsEnabled):
        return "HF_HUB_OFFLINE forbids it", "Unset that environment variable"
    if isinstance(error, BrokenOffError):
        return "the transfer kept breaking off", "Run again on a steadier connection"
    if any(isinstance(cause, ssl.SSLCertVerificationError) for cause in _causes(error)):
        remedy = "If your network inspects connections, set SSL_CERT_FILE to its certificate"
        return f"the certificate of {host} is not trusted", remedy
    if isinstance(error, OSError):
        reason = f"{error.strerror} ({error.filename})" if error.filename else str(error)
        return reason.rstrip("."), "Make room there, or set HF_HOME to a folder that you may write"
    # By name, since the hub's releases use different packages for their client.
    kinds = {kind.__name__ for kind in type(error).__mro__}
    if "ProxyError" in kinds:
        return f"the proxy refused the connection ({error})", "Check HTTPS_PROXY"
    if "TimeoutException" in kinds:
        return f"{host} did not answer in time", _CONNECT
    if "TransportError" in kinds:
        return f"{host} cannot be reached ({error})", _CONNECT
    return f"{type(error).__name__}: {error}".rstrip("."), "Run again"


def _refusal(status: int, host: str) -> tuple[str, str]:
    code = f"(HTTP {status})"
    if status == HTTPStatus.TOO_MANY_REQUESTS:
        return f"{host} has had too many requests from your network {code}", "Run again later"
    if status >= HTTPStatus.INTERNAL_SERVER_ERROR:
        return f"{host} is out of order {code}", "Run again later"
    if status == HTTPStatus.NOT_FOUND:
        return f"{host} does not have the file {code}", "Check HF_ENDPOINT, if you have set it"
    return f"{host} refused the request {code}", "Ask whoever runs your network to allow it"


def _causes(error: BaseException) -> list[BaseException]:
    causes = [error]
    while (cause := causes[-1].__cause__ or causes[-1].__context__) and cause not in causes:
        causes.append(cause)
    return causes
