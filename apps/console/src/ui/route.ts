import { useEffect, useState } from 'preact/hooks';
import { withQuery } from '../api/admin.js';
import { replaceEntry } from '../api/use-place.js';

export type Query = Readonly<Record<string, string | undefined>>;

/** `#/<screen>/<item>?q=<search>&<filter>=<value>` */
export interface Route {
  /** Empty for whichever screen comes first. */
  readonly screen: string;
  readonly item?: string;
  readonly search: string;
  readonly query: Query;
}

function parseRoute(hash: string): Route {
  const [, screen = '', item, text] = /^#?\/?([^/?]*)(?:\/([^?]*))?(?:\?(.*))?$/s.exec(hash) ?? [];
  const query: Query = Object.fromEntries(new URLSearchParams(text));
  const search = query.q ?? '';
  try {
    return { screen, item: item ? decodeURIComponent(item) : undefined, search, query };
  } catch {
    return { screen, item, search, query };
  }
}

export function linkTo(screen: string, item?: string, query: Query = {}): string {
  return withQuery(item === undefined ? `#/${screen}` : `#/${screen}/${encodeURIComponent(item)}`, query);
}

/** Each screen's list as it was last seen, with its filters and its page. */
const lists = new Map<string, { readonly hash: string; readonly state: unknown }>();

export const linkToList = (screen: string): string => lists.get(screen)?.hash ?? linkTo(screen);

/** Leaves an item for its list. One that is gone leaves no step in the history. */
export function returnToList(screen: string, { isGone = false } = {}): void {
  if (!isGone) history.pushState(null, '');
  replaceEntry(lists.get(screen)?.state ?? null, linkToList(screen));
}

/** `first` is the screen for an address that names none. */
export function useRoute(first: string): Route {
  const [route, setRoute] = useState(() => parseRoute(location.hash));
  useEffect(() => {
    function update(): void {
      const next = parseRoute(location.hash);
      if (next.item === undefined) lists.set(next.screen, { hash: location.hash, state: history.state });
      setRoute(next);
    }
    // Two entries may differ in their page alone. The wait lets `LeaveWarning` undo the move first.
    const updateSoon = (): void => void setTimeout(update);
    addEventListener('hashchange', update);
    addEventListener('popstate', updateSoon);
    update();
    return () => {
      removeEventListener('hashchange', update);
      removeEventListener('popstate', updateSoon);
    };
  }, []);
  useEffect(() => {
    if (parseRoute(location.hash).screen === '' && first !== '') replaceEntry(history.state, linkTo(first));
  }, [route.screen, first]);
  return { ...route, screen: route.screen || first };
}

/** Keeps a search in the address without adding a step to the history. */
export function searchIn(screen: string, search: string): void {
  replaceEntry(history.state, linkTo(screen, undefined, { ...parseRoute(location.hash).query, q: search }));
}

/** The same for this screen's filters. An empty value removes one. */
export function filterBy(changes: Query): void {
  const { screen, item, query } = parseRoute(location.hash);
  replaceEntry(history.state, linkTo(screen, item, { ...query, ...changes }));
}
