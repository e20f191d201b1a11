import type { ComponentChildren, VNode } from 'preact';
import { useId } from 'preact/hooks';

interface Labelled {
  readonly label: string;
  readonly name: string;
  readonly hint?: string;
}

interface Control {
  readonly id: string;
  readonly name: string;
  readonly 'aria-describedby'?: string;
}

/** Names, ids and tokens must reach the issuer as they were typed. */
export const VERBATIM = { autocapitalize: 'off', autocomplete: 'off', spellcheck: false } as const;

export function Field(props: Labelled & { children: (control: Control) => ComponentChildren }): VNode {
  const { label, name, hint, children } = props;
  const id = useId();
  return (
    <div class="field">
      <label for={id}>{label}</label>
      {children({ id, name, 'aria-describedby': hint && `${id}-hint` })}
      {hint && <small id={`${id}-hint`}>{hint}</small>}
    </div>
  );
}

interface TextProps extends Labelled {
  readonly type?: 'password';
  readonly autocomplete?: 'username' | 'current-password' | 'new-password' | 'one-time-code';
  readonly inputMode?: 'numeric';
  readonly maxLength?: number;
  readonly pattern?: string;
  readonly defaultValue?: string;
  readonly required?: boolean;
}

export function TextField({ label, name, hint, type, ...input }: TextProps): VNode {
  return (
    <Field label={label} name={name} hint={hint}>
      {(control) =>
        type ? (
          <input type="password" {...control} {...input} />
        ) : (
          <input type="text" {...VERBATIM} {...control} {...input} />
        )
      }
    </Field>
  );
}

export function TextArea(props: Labelled & { defaultValue?: string; required?: boolean }): VNode {
  const { defaultValue, required, ...field } = props;
  return (
    <Field {...field}>
      {(control) => <textarea rows={5} {...VERBATIM} {...control} {...{ defaultValue, required }} />}
    </Field>
  );
}

export function Checkbox(
  props: Labelled & { initial?: boolean; onChange?: (checked: boolean) => void },
): VNode {
  const { label, name, hint, initial, onChange } = props;
  const id = useId();
  return (
    <div class="checkbox">
      <input
        type="checkbox"
        id={id}
        name={name}
        defaultChecked={initial}
        onChange={(event) => onChange?.(event.currentTarget.checked)}
        aria-describedby={`${id}-hint`}
      />
      <label for={id}>{label}</label>
      <small id={`${id}-hint`}>{hint}</small>
    </div>
  );
}

/** The viewer's own, as proof for a change. */
export function PasswordField(): VNode {
  return (
    <TextField
      label="Your password"
      name="password"
      type="password"
      autocomplete="current-password"
      required
    />
  );
}
