import type { VNode } from 'preact';
import { useEffect, useId, useRef, useState } from 'preact/hooks';
import { filterBy, type Query } from './route.js';

type End = 'since' | 'until';

/** The time of day that a date alone stands for. */
const WHOLE_DAY = { since: '00:00', until: '23:59' };

/** As ISO 8601. It is empty with no date, and undefined while a year that is being typed is still too early. */
function momentOf(end: End, date: string, time: string): string | undefined {
  if (date === '') return '';
  const ms = new Date(`${date}T${time || WHOLE_DAY[end]}`).getTime();
  return ms >= 0 ? new Date(ms + (end === 'until' ? 59_999 : 0)).toISOString() : undefined;
}

/** What the two controls hold for a value in the address: the browser's date, and its time to the minute. */
function controlsFor(end: End, moment: string): [date: string, time: string] {
  if (/^\d{4}-\d\d-\d\d$/.test(moment)) return [moment, ''];
  const at = new Date(/^\d+$/.test(moment) ? Number(moment) * 1000 : moment);
  if (Number.isNaN(at.getTime())) return ['', ''];
  const local = new Date(at.getTime() - at.getTimezoneOffset() * 60_000).toISOString();
  const time = local.slice(11, 16);
  return [local.slice(0, 10), time === WHOLE_DAY[end] ? '' : time];
}

/** A date, and a time if one is wanted. One `datetime-local` control would give no value until it had both. */
export function TimeFilter({ label, name, query }: { label: string; name: End; query: Query }): VNode {
  const id = useId();
  const date = useRef<HTMLInputElement>(null);
  const time = useRef<HTMLInputElement>(null);
  const [problem, setProblem] = useState('');
  const moment = query[name] ?? '';
  const chosen = (): string | undefined =>
    momentOf(name, date.current?.value ?? '', time.current?.value ?? '');

  // Only for a change from elsewhere, or it would undo the typing.
  useEffect(() => {
    if (!date.current || !time.current || chosen() === moment) return;
    [date.current.value, time.current.value] = controlsFor(name, moment);
    setProblem('');
  }, [moment]);

  function choose(): void {
    const value = chosen();
    if (value !== undefined) filterBy({ [name]: value });
    setProblem('');
  }

  function check(): void {
    if (date.current?.validity.valid === false) setProblem('Not applied: give a whole date.');
    else if (time.current?.validity.badInput) setProblem('The time is not whole, so all of the day counts.');
    else setProblem(time.current?.value && !date.current?.value ? 'Not applied: give a date too.' : '');
  }

  const shared = { onChange: choose, onBlur: check, 'aria-describedby': `${id}-problem` };
  return (
    <div class="field moment">
      <label for={id}>{label}</label>
      <input ref={date} id={id} type="date" min="1970-01-02" max="9999-12-30" {...shared} />
      <input ref={time} type="time" aria-label={`${label}, time of day`} {...shared} />
      <small id={`${id}-problem`} aria-live="polite">
        {problem}
      </small>
    </div>
  );
}
