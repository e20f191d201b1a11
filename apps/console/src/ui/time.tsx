import type { VNode } from 'preact';

const FORMAT = new Intl.DateTimeFormat(undefined, { dateStyle: 'medium', timeStyle: 'short' });
const PRECISE = new Intl.DateTimeFormat(undefined, { dateStyle: 'medium', timeStyle: 'medium' });

/** Shows Unix seconds in the browser's time zone, and in UTC on hover. */
export function Time({ at, precise }: { at: number; precise?: boolean }): VNode {
  const date = new Date(at * 1000);
  if (Number.isNaN(date.getTime())) return <span>Not a date</span>;
  return (
    <time dateTime={date.toISOString()} title={date.toISOString()}>
      {(precise ? PRECISE : FORMAT).format(date)}
    </time>
  );
}
