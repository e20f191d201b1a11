import { useEffect, useState } from 'preact/hooks';

/** By the name of each list on the screen. */
type Places = Partial<Record<string, { readonly filter: string; readonly place: unknown }>> | null;

/** Rewrites the browser's current history entry, which by itself raises no event. */
export function replaceEntry(state: unknown, hash = location.hash): void {
  history.replaceState(state, '', hash);
  dispatchEvent(new Event('hashchange'));
}

/**
 * How far a list has been paged. It is kept in the history entry, where Back and a reload find it again.
 * A new `filter` goes back to `start`.
 */
export function usePlace<Place>(list: string, filter: string, start: Place): [Place, (place: Place) => void] {
  const [, setTurns] = useState(0);
  const kept = (history.state as Places)?.[list];

  function turnTo(place: Place): void {
    replaceEntry({ ...(history.state as Places), [list]: { filter, place } });
    setTurns((turns) => turns + 1);
  }

  useEffect(() => {
    if (kept && kept.filter !== filter) turnTo(start);
  }, [filter]);

  return [kept?.filter === filter ? (kept.place as Place) : start, turnTo];
}
