/** `before:<Unix second>:<user or client>:<handle>:<what it keeps, with commas>`, and perhaps `:<nonce>` */
const CUT_OFF = /^before:(\d{1,13}):(user|client):([\w-]{22}):([\w,-]*)(?::\w+)?$/;
const HANDLE_LENGTH = 22;
/** The lengths of `<handle>.<session id>.<generation>` and of `<handle>.<generation>`. */
const SID_LENGTH = { user: 44, client: 31 };

/** A revocation of all that a user or client was issued before a time. It needs no record of those tokens. */
export interface CutOff {
  readonly kind: keyof typeof SID_LENGTH;
  readonly handle: string;
  readonly before: number;
  /** The session ids, or a client's generations, that it leaves alone. */
  readonly kept: readonly string[];
}

interface HeldCutOff extends CutOff {
  readonly until: number;
}

/** Reads a revoked id as a cut-off. Undefined for any other. */
export function parseCutOff(id: string): CutOff | undefined {
  const [, before, kind, handle, kept] = (id.startsWith('before:') && CUT_OFF.exec(id)) || [];
  if (handle === undefined) return undefined;
  return { kind: kind as CutOff['kind'], handle, before: Number(before), kept: kept ? kept.split(',') : [] };
}

function includes(wider: HeldCutOff, other: HeldCutOff): boolean {
  return (
    wider.kind === other.kind &&
    wider.before >= other.before &&
    wider.until >= other.until &&
    wider.kept.every((name) => other.kept.includes(name))
  );
}

/** The cut-offs among a mirror's revocations, by handle. */
export class CutOffs {
  private readonly byHandle = new Map<string, HeldCutOff[]>();
  readonly listeners = new Set<(cutOff: CutOff) => void>();

  /** It is kept until that Unix second. */
  add(cutOff: CutOff, until: number): void {
    for (const listener of this.listeners) listener(cutOff);
    const [added, held] = [{ ...cutOff, until }, this.byHandle.get(cutOff.handle) ?? []];
    if (held.some((other) => includes(other, added))) return;
    this.byHandle.set(cutOff.handle, [...held.filter((other) => !includes(added, other)), added]);
  }

  covers(sid: string, issuedAt: number): boolean {
    if (this.byHandle.size === 0 || sid[HANDLE_LENGTH] !== '.') return false;
    const held = this.byHandle.get(sid.slice(0, HANDLE_LENGTH));
    if (!held) return false;
    return held.some(
      ({ kind, before, kept }) =>
        issuedAt < before &&
        sid.length === SID_LENGTH[kind] &&
        !kept.some((name) => sid.startsWith(name, HANDLE_LENGTH + 1)),
    );
  }

  dropBefore(now: number): void {
    for (const [handle, held] of this.byHandle) {
      if (held.every(({ until }) => until >= now)) continue;
      const left = held.filter(({ until }) => until >= now);
      if (left.length > 0) this.byHandle.set(handle, left);
      else this.byHandle.delete(handle);
    }
  }
}
