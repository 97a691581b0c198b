"""Simulators that a user might write, whose partners need not meet; and spoilt ones."""

from typing import NamedTuple

from popemu import REACTOR, STARTER, Read, Simulator


class Post(NamedTuple):
    q: object
    role: str = "free"
    # The leader's: the locked starter's state, and then the reactor's state and the draw too.
    load: tuple = ()


class Courier(Simulator):
    """Correct in TW. The leader locks a starter, takes its state to a reactor, and comes back."""

    needs_leader = True

    def initial(self, q, leader, uid):
        return Post(q, "leader" if leader else "free")

    def step(self, me, event):
        if not isinstance(event, Read) or "leader" not in (me.role, event.partner.role):
            return me, None
        leads = me.role == "leader"
        leader, other = (me, event.partner) if leads else (event.partner, me)
        if not leader.load and leads == (event.role is STARTER):
            return self.face_to_face(me, event, event.role)
        if not leader.load:
            return (me._replace(load=(other.q,)) if leads else me._replace(role="locked")), None
        if len(leader.load) == 1 and other.role == "locked":
            return self.face_to_face(me, event, REACTOR if leads else STARTER)
        if len(leader.load) == 1:
            draw = self.protocol.draw(*leader.load, other.q, event.coin)
            if leads:
                return me._replace(load=(*me.load, other.q, draw)), None
            return self.take(me, REACTOR, *leader.load, draw)
        if not self.takes_the_answer(other, leader):
            return me, None
        return (Post(me.q, "leader"), None) if leads else self.take(me, STARTER, *leader.load[1:])

    def takes_the_answer(self, agent, leader):
        return agent.role == "locked"

    def face_to_face(self, me, event, role):
        pair = (me.q, event.partner.q) if role is STARTER else (event.partner.q, me.q)
        return self.take(me, role, event.partner.q, self.protocol.draw(*pair, event.coin))

    def take(self, me, role, partner, draw):
        half = self.protocol.half(role, me.q, partner, draw)
        return Post(half.after, "leader" if me.role == "leader" else "free"), half


class AnyoneSigns(Courier):
    """Spoilt: whoever the leader meets next takes the answer."""

    def takes_the_answer(self, agent, leader):
        return True


class Letter(NamedTuple):
    sender: object
    asked: object
    # The reactor's state and the draw, once it has been answered.
    answer: tuple = ()


class Box(NamedTuple):
    q: object
    name: object
    waits: bool = False
    letter: Letter | None = None


class Mail(Simulator):
    """Correct in TW. A letter wanders until somebody answers it, and then back to its sender."""

    needs_ids = True

    def initial(self, q, leader, uid):
        return Box(q, uid)

    def step(self, me, event):
        if not isinstance(event, Read):
            return me, None
        letter = event.partner.letter
        if letter is None and me.letter is None and event.role is STARTER and not me.waits:
            return Box(me.q, me.name, True, Letter(me.name, me.q)), None
        if letter is not None and event.role is REACTOR:
            if self.is_mine(me, letter) and not letter.answer:
                return Box(me.q, me.name), None
            if self.is_mine(me, letter):
                half = self.protocol.half(STARTER, me.q, *letter.answer)
                return Box(half.after, me.name), self.announce(half)
            if self.answers(me, letter):
                draw = self.protocol.draw(letter.asked, me.q, event.coin)
                half = self.protocol.half(REACTOR, me.q, letter.asked, draw)
                answered = letter._replace(answer=(me.q, draw))
                return Box(half.after, me.name, me.waits, answered), self.announce(half)
        return self.pass_on(me, letter), None

    def is_mine(self, me, letter):
        return me.waits and letter[:2] == (me.name, me.q)

    def answers(self, me, letter):
        return not me.waits and not letter.answer

    def pass_on(self, me, letter):
        return me._replace(letter=letter)

    def announce(self, half):
        return half


class QuietMail(Mail):
    """Correct: it does not announce the halves that change nothing."""

    def announce(self, half):
        return half if half.after != half.before else None


class Anon(Mail):
    """Spoilt: with no names, an agent can take the answer that it gave itself."""

    needs_ids = False


class AnswersTwice(Mail):
    """Spoilt: an answered letter is answered again."""

    def answers(self, me, letter):
        return not me.waits


class KeepsACopy(Mail):
    """Spoilt: a letter that is handed over stays too."""

    def pass_on(self, me, letter):
        return me._replace(letter=letter or me.letter)


class AnswersWhileWaiting(Mail):
    """Spoilt: a sender changes its state while its own letter is out."""

    def answers(self, me, letter):
        return not letter.answer


class Peer(NamedTuple):
    q: object
    name: int
    phase: str = "free"
    peer: int | None = None
    peer_q: object = None
    draw: int = 0


class Shake(Simulator):
    """Correct in every model: the tutorial's handshake, with draws."""

    needs_ids = True

    def initial(self, q, leader, uid):
        return Peer(q, uid)

    def step(self, me, event):
        if not isinstance(event, Read) or event.role is not REACTOR:
            return me, None
        other = event.partner
        if me.phase == "asking" and self.gives_up(event.coin):
            return Peer(me.q, me.name), None
        if me.phase == "free" and other[2:5] == ("asking", me.name, me.q):
            draw = self.draw(me.q, other.q, event.coin)
            half = self.protocol.half(STARTER, me.q, other.q, draw)
            return Peer(half.after, me.name, "committed", other.name, None, draw), self.announce(
                half
            )
        if me.phase == other.phase == "free" and self.asks(event.coin):
            return Peer(me.q, me.name, "asking", other.name, other.q), None
        if me.peer == other.name and other.peer != me.name:
            return Peer(me.q, me.name), None
        if me.peer == other.name and (me.phase, other.phase) == ("asking", "committed"):
            half = self.protocol.half(REACTOR, me.q, me.peer_q, other.draw)
            return Peer(half.after, me.name), self.announce(half)
        return me, None

    def draw(self, starter, reactor, coin):
        return self.protocol.draw(starter, reactor, coin)

    def asks(self, coin):
        return True

    def gives_up(self, coin):
        return False

    def announce(self, half):
        return half


class Quiet(Shake):
    """Correct."""

    announce = QuietMail.announce


class AsksOnOddCoins(Shake):
    """Correct."""

    def asks(self, coin):
        return coin % 2 == 1


class AsksOnHighCoins(Shake):
    """Correct."""

    def asks(self, coin):
        return coin > 0.75 * 2**32


class ForgetsTheCoin(Shake):
    """Spoilt: it only ever takes a rule's first outcome."""

    def draw(self, starter, reactor, coin):
        return 0


class GivesUpOnOddCoins(Shake):
    """Spoilt: an asker may give up after its peer has committed."""

    def gives_up(self, coin):
        return coin % 2 == 1


class GivesUpOnOneRemainder(Shake):
    """Spoilt in the same way, but on coins that no sample will hit."""

    def gives_up(self, coin):
        return coin % 1_000_003 == 777


class GivesUpInANarrowRange(Shake):
    """Spoilt in the same way, on three coins in all."""

    def gives_up(self, coin):
        return 1_000_000 < coin <= 1_000_003
