"""The standing limits: changed by the limits file or by two people, with every change in the audit trail."""

from hashlib import sha256
from typing import Any

from msgspec import convert, json

from engine.errors import InputError, quoted
from engine.limits.limit import Limit
from engine.limits.records import Change, Increase
from engine.limits.register import Actor, Register
from engine.limits.stress_limits import check_scenario
from engine.limits.wording import one_line
from engine.monitor.audit_trail import AuditTrail
from engine.monitor.core import Monitor
from engine.monitor.steps import Command
from engine.monitor.table import Table
from engine.portfolio.books import FIRM

FILE = "limits file"


class LimitLog:
    def __init__(self, monitor: Monitor, audit: AuditTrail) -> None:
        self._monitor, self._audit = monitor, audit
        self.register = Register(
            monitor.table("limits-filed", Limit),
            monitor.table("limits", Limit),
            monitor.table("limit-increases", Increase),
            monitor.table("limit-changes", Change),
            self._record,
        )
        self._file: Table[str] = monitor.table("limit-file", str)
        self._quiet = not self._file
        # A monitor that is rebuilt after a fault is given its first limits again, which may be outdated.
        digest = sha256(json.encode(monitor.configured_limits)).hexdigest()
        if monitor.configured_limits and digest not in self._file:
            self._file[digest] = "started with"
            self.register.load(monitor.configured_limits, Actor(FILE))
        self._quiet = False

    @property
    def file_refusal(self) -> str | None:
        """Why the limits file, as it is now, was refused."""
        return self._file.get("refusal")

    def carry_out(self, command: Command, actor: Actor) -> Any:
        given, register, now = command.arguments, self.register, self._monitor.now
        match command.action:
            case "load":
                limits = convert(given["limits"], list[Limit])
                try:
                    for limit in limits:
                        check_scenario(limit, self._monitor.settings)
                except InputError as error:
                    return self.refuse_file(str(error), actor)
                self._file.pop("refusal", None)
                return register.load(limits, actor)
            case "expire":
                return register.expire(now, actor)
            case "propose":
                new = None if given["new"] is None else convert(given["new"], Limit)
                if new is not None:
                    check_scenario(new, self._monitor.settings)
                return register.propose(given["id"], given["limit"], new, given["reason"], actor)
            case "propose_increase":
                terms = given["limit"], given["threshold"], given["until"], given["reason"]
                return register.propose_increase(given["id"], *terms, actor, now)
            case "approve":
                return register.approve(given["id"], given["comment"], actor, now)
            case "reject":
                return register.reject(given["id"], given["comment"], actor)
        raise InputError(f"limits has no action {quoted(command.action)}")

    def refuse_file(self, reason: str, actor: Actor) -> None:
        if self.file_refusal != reason:
            self._file["refusal"] = reason
            self._audit.add(actor, "file refused", FIRM, "", None, reason)
            message = f"the limits file was refused, and the running limits stay: {reason}"
            self._monitor.notify("limit", "file refused", "warning", FIRM, one_line(message))

    def _record(self, actor: Actor, action: str, limit: Limit, change: str | None, text: str) -> None:
        self._audit.add(actor, action, limit.book, limit.id, change, text)
        if not self._quiet:
            message = one_line(f"{limit.book}: {limit.id}: {action} ({actor.name}): {text}")
            self._monitor.notify("limit", action, "info", limit.book, message, limit=limit.id, change=change)
