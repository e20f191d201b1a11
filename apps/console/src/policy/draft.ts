import type { PolicyDocument, VersionedPolicy } from '@keymesh/api';
import { useEffect, useMemo, useState } from 'preact/hooks';
import type { Edit } from './edits.js';

interface Unsaved {
  readonly username: string;
  /** The version that the edits were made on. */
  readonly base: number;
  readonly edits: readonly Edit[];
  readonly document: PolicyDocument;
}

export interface Draft {
  /** The stored policy, with the edits. */
  readonly document: PolicyDocument;
  readonly base: number;
  readonly editCount: number;
  readonly edit: (edit: Edit) => void;
  /** Makes the same edits on the stored policy as it is now. */
  readonly rebase: () => void;
  readonly discard: () => void;
}

/** Outlives the screen, so that a look at another one loses nothing. */
let kept: Unsaved | undefined;

export function documentOf({ realms, roles }: VersionedPolicy): PolicyDocument {
  return { ...(realms && { realms }), roles };
}

const warn = (event: Event): void => event.preventDefault();

/** The issuer may give a policy's fields in another order. */
const inOrder = (document: PolicyDocument): string =>
  JSON.stringify(document, (_name, value: unknown) =>
    value && typeof value === 'object' && !Array.isArray(value)
      ? Object.fromEntries(Object.entries(value).toSorted(([a], [b]) => (a < b ? -1 : 1)))
      : value,
  );

/** A first edit is made on `seen`. */
export function useDraft(stored: VersionedPolicy, username: string, seen = stored): Draft {
  const [unsaved, setUnsaved] = useState(kept?.username === username ? kept : undefined);
  const saved = useMemo(() => documentOf(stored), [stored]);
  const start = useMemo(() => documentOf(seen), [seen]);
  const { base = seen.version, edits = [], document = start } = unsaved ?? {};
  const keep = (next?: Unsaved): void => setUnsaved((kept = next));

  useEffect(() => {
    if (unsaved) addEventListener('beforeunload', warn);
    else removeEventListener('beforeunload', warn);
  }, [unsaved]);

  // As after a save whose answer was lost.
  useEffect(() => {
    if (unsaved && base !== stored.version && inOrder(document) === inOrder(saved)) keep();
  }, [saved]);

  return {
    document,
    base,
    editCount: edits.length,
    edit: (edit) => keep({ username, base, edits: [...edits, edit], document: edit(document) }),
    rebase: () =>
      keep({ username, base: stored.version, edits, document: edits.reduce((at, edit) => edit(at), saved) }),
    discard: () => keep(),
  };
}
