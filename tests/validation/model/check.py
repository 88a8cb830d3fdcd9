#!/usr/bin/python3
"""Runs ProVerif on each model in this folder, and compares its verdicts with the expected ones.

Each query follows a comment "(* true: claim *)" or "(* false: claim *)". The model is then broken
in each of the ways below, and ProVerif must find an attack on the named claim.
Arguments, such as "streams", name the models to check in place of all.
"""
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

FOLDER = Path(__file__).parent
SKIPPED = 77  # for CTest

AUTHENTIC_REQUEST = "a request is authentic, and runs at most once"
AUTHENTIC_REPLY = "a reply is authentic, answers its request, and is accepted at most once"
NOT_EXECUTED = "a request that is reported as not executed never runs, before or after"
OWNERS_BATCH = "the owner accepts a batch only in its own stream and place"
CALLERS_BATCH = "the caller accepts a batch only in its own stream and place"
TRUE_END = "an end cannot be forged"


def only(*providers):
    """An edit that leaves just these providers, since finding an attack among all four is slow."""
    every = ("SharedKey", "SignEach", "SignOnce", "SessionKey")
    return tuple(" | ".join(f"handshakes({v})" for v in names) for names in (every, providers))


# The flaw, the model, the claim that must fall, and the edits.
FLAWS = [
    ("the server claims no number", "providers", AUTHENTIC_REQUEST,
     [only("SharedKey"), ("event claimed(s, stored_as, seq);", "")]),
    ("a context is named by its opening's bytes", "providers", AUTHENTIC_REQUEST,
     [only("SignOnce"), ("let stored_as = id in", "let stored_as = (id, opening) in")]),
    ("the tag leaves out the number", "providers", AUTHENTIC_REQUEST,
     [only("SharedKey"), ("= (way, id, seq).", "= (way, id).")]),
    ("both directions are protected alike", "providers", AUTHENTIC_REPLY,
     [only("SharedKey"), ("= (way, id, seq).", "= (id, seq)."), ("(root, way, l))", "(root, l))")]),
    ("the hello leaves the transcript", "providers", AUTHENTIC_REQUEST,
     [only("SignOnce"), ("hash((v, p, q, w, e_p, challenged))", "hash(challenged)")]),
    ("the sign mode leaves the transcript", "providers", AUTHENTIC_REQUEST,
     [only("SignEach", "SignOnce"), ("hash((v, p, q, w,", "hash((p, q, w,")]),
    ("the owner does not check the opening", "providers", AUTHENTIC_REQUEST,
     [only("SignOnce"), ("if verify(public(signing_key(p)), (Caller, h2), opening) then", "")]),
    ("e_p is a long-term key", "providers",
     "arguments are forward secret once the context has had a reply",
     [only("SharedKey"), ("new e: secret_key;", "let e = decryption_key(p) in")]),
    ("the server ignores a method's level", "providers",
     "results of an AuthEnc method are forward secret, at whatever level it is called",
     [only("SharedKey"), ("if allowed(name, l) then", "")]),
    ("the server says not_executed without the claim", "outcomes", NOT_EXECUTED,
     [("( fence(stored_as, seq)", "( insert never_runs(stored_as, seq)")]),
    ("a cancel does not claim its target", "outcomes", NOT_EXECUTED,
     [("( fence(stored_as, target)", "( insert never_runs(stored_as, target)")]),
    ("the caller believes a refusal with no tag", "outcomes",
     "a call runs at most once, even if it is sealed anew in another context",
     [("let failure = unprotect(root, Reply, l, id, seq, x) in", "let failure = x in")]),
    ("a reply's signature leaves out the request", "evidence",
     "not even the caller can forge a signed reply, or pair it with another request",
     [("(Reply, subject, r, hash(request_statement(subject, m)))", "(Reply, subject, r)")]),
    ("anyone may send to a stream", "streams", OWNERS_BATCH, [(" suchthat sender = p", "")]),
    ("anyone may receive from a stream", "streams", "items are secret",
     [(" suchthat reader = p", "")]),
    ("a stream's id is not protected", "streams", OWNERS_BATCH,
     [("(named, number, said) in", "(beside, number, said) in")]),
    ("a batch's number is not protected", "streams", OWNERS_BATCH,
     [("(named, number, said) in", "(named, beside, said) in")]),
    ("the caller's end is not protected", "streams", TRUE_END,
     [("(named, number, said) in", "(named, number, beside) in")]),
    ("the owner's end is not protected", "streams", TRUE_END,
     [("callers_flag = said", "callers_flag = beside_reply")]),
    ("a batch's reply leaves out its request's number", "streams", CALLERS_BATCH,
     [("= (way, id, seq).", "= (way, id).")]),
]


def text_of(model):
    return (FOLDER / "protocol.pvl").read_text() + (FOLDER / f"{model}.pv").read_text()


def expected_verdicts(text):
    return {claim: verdict for verdict, claim in re.findall(r"\(\* (true|false): (.*) \*\)", text)}


def verdicts(text):
    with tempfile.NamedTemporaryFile("w", suffix=".pv") as file:
        file.write(text)
        file.flush()
        run = subprocess.run(["proverif", file.name], capture_output=True, text=True)
    # A RESULT in parentheses is a remark on the one before it.
    found = re.findall(r"^RESULT [^(].* (?:is )?(true|false|cannot be proved)\.$", run.stdout, re.M)
    claims = expected_verdicts(text)
    if run.returncode != 0 or len(found) != len(claims):
        sys.exit(f"ProVerif gave {len(found)} of {len(claims)} verdicts:\n"
                 f"{run.stdout[-2000:]}{run.stderr}")
    return dict(zip(claims, found))


def edited(text, edits):
    for old, new in edits:
        if text.count(old) != 1:
            sys.exit(f"the model must contain this exactly once: {old}")
        text = text.replace(old, new)
    return text


def comparisons(models):
    """Yields what was checked, the expected verdict, and ProVerif's."""
    for model in models:
        text = text_of(model)
        found = verdicts(text)
        for claim, expected in expected_verdicts(text).items():
            yield f"{model}: {claim}", expected, found[claim]
    for flaw, model, claim, edits in FLAWS:
        if model in models:
            yield f"if {flaw}: {claim}", "false", verdicts(edited(text_of(model), edits))[claim]


def main():
    if shutil.which("proverif") is None:
        print("skipped: proverif is not on the PATH")
        return SKIPPED
    passed = []
    models = sys.argv[1:] or sorted(path.stem for path in FOLDER.glob("*.pv"))
    for what, expected, found in comparisons(models):
        passed.append(found == expected)
        print(f"{'ok' if passed[-1] else 'WRONG':6}{found:6} {what}", flush=True)
    print(f"{passed.count(True)} passed, {passed.count(False)} failed")
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
