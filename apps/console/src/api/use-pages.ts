import type { Page } from '@keymesh/api';
import { useEffect } from 'preact/hooks';
import { withQuery } from './admin.js';
import { usePlace } from './use-place.js';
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
  /** For a first page that follows new items. */
  readonly pollMs?: number | 'paused';
}

/** The API pages forwards only, so the way back is the trail of cursors that led here. */
export function usePages<Item>(base: string, { prefix, filter, pollMs }: Options = {}): Pages<Item> {
  const list = withQuery(base, { prefix, ...filter });
  const [cursors, setCursors] = usePlace<string[]>(base, list, []);
  const resource = useResource<Page<Item>>(
    withQuery(base, { prefix, ...filter, limit: PAGE_SIZE, cursor: cursors.at(-1) }),
    cursors.length === 0 ? pollMs : undefined,
  );
  const follow = (next: string[]) => (): void => {
    if (!resource.outdated) setCursors(next);
  };
  const previous = cursors.length === 0 ? undefined : follow(cursors.slice(0, -1));
  const nextCursor = resource.data?.next_cursor ?? undefined;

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
