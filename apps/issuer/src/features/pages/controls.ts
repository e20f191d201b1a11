import { type Content, html, type Html } from './html.js';

export interface Field {
  readonly name: string;
  readonly label: string;
  readonly type?: 'text' | 'password' | 'email';
  readonly value?: string;
  readonly autocomplete?: string;
  readonly inputmode?: 'numeric';
  readonly maxlength?: number;
  readonly hint?: string;
  readonly autofocus?: boolean;
  readonly optional?: boolean;
}

function attributes(values: Record<string, string | number | boolean | undefined>): Html[] {
  return Object.entries(values).flatMap(([name, value]) => {
    if (value === undefined || value === false) return [];
    return value === true ? html` ${name}` : html` ${name}="${value}"`;
  });
}

export function field({ name, label, type = 'text', hint, optional, ...rest }: Field): Html {
  const hintId = hint && `${name}-hint`;
  const all = attributes({ id: name, name, type, ...rest, required: !optional, 'aria-describedby': hintId });
  return html`<div class="field">
    <label for="${name}">${label}</label>
    <input${all} autocapitalize="none" spellcheck="false" />
    ${hint && html`<small id="${hintId}">${hint}</small>`}
  </div>`;
}

export function newPasswordField(
  minLength: number,
  given: Pick<Field, 'name' | 'label' | 'autofocus'>,
): Html {
  const hint = `At least ${minLength} characters. A few unrelated words make a good one.`;
  return field({ type: 'password', autocomplete: 'new-password', hint, ...given });
}

/** Leaves out those that have no value. */
export function hidden(fields: Readonly<Record<string, string | undefined>>): Html {
  const inputs = Object.entries(fields).map(
    ([name, value]) => value !== undefined && html`<input type="hidden" name="${name}" value="${value}" />`,
  );
  return html`${inputs}`;
}

export function button(label: Content, kind: 'primary' | 'secondary' | 'danger' = 'primary'): Html {
  return html`<button type="submit" class="button ${kind}">${label}</button>`;
}

/** What went wrong. */
export function alert(message: Content): Html {
  return html`${message && html`<p class="message bad" role="alert">${message}</p>`}`;
}

/** What went well, or what comes next. */
export function notice(message: Content): Html {
  return html`${message && html`<p class="message" role="status">${message}</p>`}`;
}
