import type { ComponentChildren, RefObject, VNode } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import { Field, VERBATIM } from './fields.js';
import { filterBy, linkTo, type Query } from './route.js';

/** A row of controls whose values live in the address, so that a filtered list can be linked to. */
export function Filters(props: { screen: string; query: Query; children: ComponentChildren }): VNode {
  return (
    <div class="filters" role="group" aria-label="Filters">
      {props.children}
      {Object.keys(props.query).some((name) => name !== 'q') && (
        <a href={linkTo(props.screen)}>Clear filters</a>
      )}
    </div>
  );
}

interface FilterProps {
  readonly label: string;
  readonly name: string;
  readonly query: Query;
}

/** Sets the field when the address changes, and at no other time, or each poll of a list would undo the typing. */
function useShown(value: string, query: Query): RefObject<HTMLInputElement | null> {
  const input = useRef<HTMLInputElement>(null);
  useEffect(() => {
    if (input.current && input.current.value !== value) input.current.value = value;
  }, [query]);
  return input;
}

export function TextFilter(props: FilterProps & { placeholder?: string }): VNode {
  const { label, name, query, placeholder = 'Whole name' } = props;
  const input = useShown(query[name] ?? '', query);
  return (
    <Field label={label} name={name}>
      {(control) => (
        <input
          ref={input}
          type="text"
          {...VERBATIM}
          {...control}
          placeholder={placeholder}
          onChange={(event) => filterBy({ [name]: event.currentTarget.value.trim() })}
        />
      )}
    </Field>
  );
}

interface SelectProps extends FilterProps {
  /** Each value, with its label. */
  readonly options: Readonly<Record<string, string>>;
}

export function SelectFilter({ label, name, query, options }: SelectProps): VNode {
  const value = query[name] ?? '';
  // A link may name a value that is not on offer.
  const all = { '': 'Any', ...options, ...(value && !Object.hasOwn(options, value) && { [value]: value }) };
  return (
    <Field label={label} name={name}>
      {(control) => (
        <select
          {...control}
          value={value}
          onChange={(event) => filterBy({ [name]: event.currentTarget.value })}
        >
          {Object.entries(all).map(([option, text]) => (
            <option key={option} value={option}>
              {text}
            </option>
          ))}
        </select>
      )}
    </Field>
  );
}
