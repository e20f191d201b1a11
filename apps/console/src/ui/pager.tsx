import type { VNode } from 'preact';
import { usePlace } from '../api/use-place.js';

interface Slice<Item> {
  readonly items: readonly Item[];
  /** Absent if all fit on one page. */
  readonly pager?: VNode;
}

/** Pages through a list that the browser holds whole. A new `filter` goes back to the start. */
export function useSlice<Item>(all: readonly Item[], size: number, what: string, filter = ''): Slice<Item> {
  const [turned, turnTo] = usePlace(what, filter, 0);
  const last = Math.max(0, Math.ceil(all.length / size) - 1);
  const page = Math.min(turned, last);
  const items = all.slice(page * size, (page + 1) * size);
  const turn = (label: string, to: number): VNode => (
    <button
      class="small"
      aria-label={`${label} ${what}`}
      aria-disabled={to < 0 || to > last}
      onClick={() => turnTo(Math.max(0, Math.min(to, last)))}
    >
      {label}
    </button>
  );
  if (last === 0) return { items };
  const pager = (
    <nav class="pager" aria-label={`Pages of ${what}`}>
      {turn('Previous', page - 1)}
      <span class="muted" aria-live="polite">
        {page * size + 1}–{page * size + items.length} of {all.length.toLocaleString('en-US')} {what}
      </span>
      {turn('Next', page + 1)}
    </nav>
  );
  return { items, pager };
}
