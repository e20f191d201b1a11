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

export function useDraft(stored: VersionedPolicy, username: string): Draft {
  const [unsaved, setUnsaved] = useState(kept?.username === username ? kept : undefined);
  const saved = useMemo(() => documentOf(stored), [stored]);
  const { base = stored.version, edits = [], document = saved } = unsaved ?? {};
  const keep = (next?: Unsaved): void => setUnsaved((kept = next));

  useEffect(() => {
    if (unsaved) addEventListener('beforeunload', warn);
    else removeEventListener('beforeunload', warn);
  }, [unsaved]);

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
