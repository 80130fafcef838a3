"""Who may ask the web server for what. Every route is closed unless it is named here."""

from urllib.parse import urlsplit

from flask import Flask, abort, g, redirect, render_template, request
from flask.typing import ResponseReturnValue
from werkzeug.wrappers import Response

from ventsync.ward.link import is_loopback
from ventsync.ward.logins import SESSION_S, Logins, TooManyAttempts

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


def guard(app: Flask, logins: Logins, public: bool, behind_https: bool) -> None:
    """`public` demands a login even when no user is left."""

    @app.before_request
    def check() -> ResponseReturnValue | None:
        g.user = ""
        if request.method == "POST" and _from_another_site():
            abort(403, "This request came from another site.")
        if request.endpoint in OPEN_ENDPOINTS:
            return None
        if token := request.cookies.get(COOKIE):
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
        abort(401, "Log in first.")

    @app.after_request
    def add_headers(response: Response) -> Response:
        for name, value in _HEADERS.items():
            response.headers.setdefault(name, value)
        return response

    @app.errorhandler(TooManyAttempts)
    def too_many(error: TooManyAttempts) -> ResponseReturnValue:
        if request.endpoint == "log_in":
            return render_template("login.html", problem=str(error)), 429
        return {"error": str(error)}, 429

    @app.route("/login", methods=["GET", "POST"])
    def log_in() -> ResponseReturnValue:
        if request.method != "POST":
            return render_template("login.html")
        name, password = request.form.get("name", ""), request.form.get("password", "")
        user = logins.check(name, password, request.remote_addr or "")
        if not user:
            return render_template("login.html", problem="Wrong name or password."), 401
        response = redirect("./", 303)
        response.set_cookie(
            COOKIE,
            logins.open_session(user),
            max_age=SESSION_S,
            secure=behind_https,
            httponly=True,
            samesite="Lax",
        )
        return response

    @app.post("/logout")
    def log_out() -> ResponseReturnValue:
        logins.close_session(request.cookies.get(COOKIE, ""))
        response = redirect("login", 303)
        response.delete_cookie(COOKIE)
        return response
