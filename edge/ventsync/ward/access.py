"""Who may ask the web server for what. Every route is closed unless it is named here."""

import hashlib
from urllib.parse import urlsplit

from flask import Flask, abort, g, redirect, render_template, request
from flask.typing import ResponseReturnValue
from werkzeug.wrappers import Response

from ventsync.ward.link import is_loopback
from ventsync.ward.logins import LOCK_S, SESSION_S, Logins, TooManyAttempts

# A browser shares cookies between the ports of a host, so each ward adds a name of its own.
# This plain one is set as well, for programs that know the cookie by name.
COOKIE = "ventsync_session"
OPEN_ENDPOINTS = ("log_in", "asset")
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; base-uri 'none'; "
    "form-action 'self'; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}


def _addressed_to_loopback() -> bool:
    try:
        return is_loopback(urlsplit("//" + request.host).hostname or "")
    except ValueError:
        return False


def _from_another_site() -> bool:
    if site := request.headers.get("Sec-Fetch-Site"):
        return site not in ("same-origin", "none")
    origin = request.headers.get("Origin")  # browsers send only this over plain HTTP
    return origin is not None and origin.partition("://")[2] != request.host


def guard(app: Flask, logins: Logins, unit: str, public: bool, behind_https: bool) -> None:
    """`public` demands a login even when no user is left."""
    ward = hashlib.sha256(f"{logins.ward_id()} {unit}".encode()).hexdigest()[:12]
    cookies = (f"{COOKIE}_{ward}", COOKIE)

    @app.before_request
    def check() -> ResponseReturnValue | None:
        g.user = ""
        if request.method == "POST" and _from_another_site():
            abort(403, "This request came from another site.")
        if request.endpoint in OPEN_ENDPOINTS:
            return None
        for cookie in cookies:
            if not g.user and (token := request.cookies.get(cookie)):
                g.user = logins.user_of(token)
        given = request.authorization
        if not g.user and given and given.type == "basic":
            name, password = given.username or "", given.password or ""
            g.user = logins.check(name, password, request.remote_addr or "")
        if g.user:
            return None
        if not public and not logins.exist():
            # Another name here means a proxy, or a web site that points its name at this machine.
            if not _addressed_to_loopback():
                abort(403, "Without a login, the ward answers only as localhost.")
            return None
        if request.path == "/":
            return redirect("login", 303)
        # The page has a form of its own. A browser would answer Basic with a dialog.
        scheme = "Session" if "X-Ventsync-Page" in request.headers else "Basic"
        challenge = f'{scheme} realm="ventsync ward", charset="UTF-8"'
        return {"error": "Log in first."}, 401, {"WWW-Authenticate": challenge}

    @app.after_request
    def add_headers(response: Response) -> Response:
        for name, value in _HEADERS.items():
            response.headers.setdefault(name, value)
        return response

    @app.errorhandler(TooManyAttempts)
    def too_many(error: TooManyAttempts) -> ResponseReturnValue:
        if request.endpoint == "log_in":
            return render_template("login.html", problem=str(error)), 429
        return {"error": str(error)}, 429, {"Retry-After": f"{LOCK_S:.0f}"}

    @app.route("/login", methods=["GET", "POST"])
    def log_in() -> ResponseReturnValue:
        if request.method != "POST":
            return render_template("login.html")
        name, password = request.form.get("name", ""), request.form.get("password", "")
        user = logins.check(name, password, request.remote_addr or "")
        if not user:
            return render_template("login.html", problem="Wrong name or password."), 401
        response = redirect("./", 303)
        token = logins.open_session(user)
        for cookie in cookies:
            response.set_cookie(
                cookie, token, SESSION_S, secure=behind_https, httponly=True, samesite="Lax"
            )
        return response

    @app.post("/logout")
    def log_out() -> ResponseReturnValue:
        response = redirect("login", 303)
        for cookie in cookies:
            if logins.user_of(token := request.cookies.get(cookie, "")):
                logins.close_session(token)
                response.delete_cookie(cookie)
        return response
