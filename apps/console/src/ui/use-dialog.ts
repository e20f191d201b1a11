import { useRef, useState } from 'preact/hooks';
import type { Resource } from '../api/use-resource.js';

interface Dialogs<Name, Data> {
  /** `seen` stays as it was when the dialog opened, whatever is read meanwhile. */
  readonly open?: { readonly name: Name; readonly seen: Data };
  readonly show: (name: Name) => void;
  readonly close: () => void;
}

/** Which dialog is open on a resource. It waits for the reload after a change, or that change would overtake it. */
export function useDialog<Name, Data>({ data, reloading }: Resource<Data>): Dialogs<Name, Data> {
  const [name, setName] = useState<Name | undefined>(undefined);
  const seen = useRef<Data | undefined>(undefined);
  if (name !== undefined && !reloading) seen.current ??= data;

  function show(next?: Name): void {
    seen.current = undefined;
    setName(next);
  }

  const open = name === undefined || seen.current === undefined ? undefined : { name, seen: seen.current };
  return { open, show, close: () => show() };
}
