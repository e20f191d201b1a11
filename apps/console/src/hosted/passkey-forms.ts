// The one script of the hosted pages. It asks for a passkey, puts the answer into the form, and sends that as usual.
import type { PasskeyChallenge, WebAuthnJson } from '@keymesh/api';
import { browserHasPasskeys, createPasskey, signWithPasskey } from '../api/passkeys.js';

function fill(form: HTMLFormElement, name: string, value: string): void {
  (form.elements.namedItem(name) as HTMLInputElement).value = value;
}

/** A login page has no challenge until someone wants one, so that a mere visit stores nothing. */
async function fetchOptions(form: HTMLFormElement, path: string): Promise<WebAuthnJson> {
  const csrf = (form.elements.namedItem('csrf') as HTMLInputElement).value;
  const answer = await fetch(path, { method: 'POST', body: new URLSearchParams({ csrf }) }).catch(
    () => undefined,
  );
  if (!answer?.ok) throw new Error('That did not work. Reload the page, and try again.');
  const { challenge, passkey_options } = (await answer.json()) as PasskeyChallenge;
  fill(form, 'challenge', challenge);
  return passkey_options;
}

function enable(part: HTMLElement, form: HTMLFormElement, problem: HTMLElement): void {
  const { passkey, options, optionsFrom = '' } = part.dataset;
  const ask = passkey === 'create' ? createPasskey : signWithPasskey;
  let isAsking = false;

  async function answer(): Promise<void> {
    const given = options ? (JSON.parse(options) as WebAuthnJson) : await fetchOptions(form, optionsFrom);
    fill(form, 'passkey', JSON.stringify(await ask(given)));
    form.submit();
  }

  form.addEventListener('submit', (event) => {
    event.preventDefault();
    if (isAsking) return;
    isAsking = true;
    problem.hidden = true;
    answer()
      .catch((error: unknown) => {
        problem.textContent = (error as Error).message;
        problem.hidden = false;
      })
      .finally(() => (isAsking = false));
  });
  part.hidden = false;
}

if (browserHasPasskeys()) {
  for (const part of Array.from(document.querySelectorAll<HTMLElement>('[data-passkey]'))) {
    const [form, problem] = [part.querySelector('form'), part.querySelector<HTMLElement>('[role=alert]')];
    if (form && problem) enable(part, form, problem);
  }
  document.querySelector('[data-no-passkeys]')?.remove();
}
