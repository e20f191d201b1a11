import type { Page } from '@keymesh/api';
import { useEffect, useState } from 'preact/hooks';
import { withQuery } from './admin.js';
import { type Resource, useResource } from './use-resource.js';

const PAGE_SIZE = 25;

export interface Pages<Item> extends Resource<Page<Item>> {
  /** Counts from 1. */
  readonly number: number;
  readonly previous?: () => void;
  readonly next?: () => void;
}

interface Options {
  readonly prefix?: string;
  readonly filter?: Readonly<Record<string, string | undefined>>;
  /** Keeps the first page current. */
  readonly pollMs?: number;
}

/** The API pages forwards only, so the way back is the trail of cursors that led here. */
export function usePages<Item>(base: string, { prefix, filter, pollMs }: Options = {}): Pages<Item> {
  const list = withQuery(base, { prefix, ...filter });
  const [trail, setTrail] = useState({ list, cursors: [] as string[] });
  const cursors = trail.list === list ? trail.cursors : [];
  const resource = useResource<Page<Item>>(
    withQuery(base, { prefix, ...filter, limit: PAGE_SIZE, cursor: cursors.at(-1) }),
    cursors.length === 0 ? pollMs : undefined,
  );
  const follow = (next: string[]) => (): void => {
    if (!resource.outdated) setTrail({ list, cursors: next });
  };
  const previous = cursors.length === 0 ? undefined : follow(cursors.slice(0, -1));
  const nextCursor = resource.data?.next_cursor ?? undefined;

  useEffect(() => setTrail({ list, cursors: [] }), [list]);

  const emptied = !resource.outdated && resource.data?.items.length === 0 && nextCursor === undefined;
  useEffect(() => {
    if (emptied) previous?.();
  }, [emptied]);

  return {
    ...resource,
    number: cursors.length + 1,
    previous,
    next: nextCursor === undefined ? undefined : follow([...cursors, nextCursor]),
  };
}
