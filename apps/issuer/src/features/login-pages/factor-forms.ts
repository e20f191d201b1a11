import type { TotpSecret, WebAuthnJson } from '@keymesh/api';
import { Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { button, field, hidden } from '../pages/controls.js';
import { type Content, html, type Html } from '../pages/html.js';
import { Pages } from '../pages/pages.js';
import { Site } from '../pages/site.js';

/** The margin that scanners need, in modules. */
const QUIET_ZONE = 4;

/** Where a form goes, and what it carries unseen. */
export interface FormTarget {
  readonly reply: FastifyReply;
  readonly path: string;
  readonly fields?: Readonly<Record<string, string | undefined>>;
}

/** The script takes this away where passkeys work. */
export const NO_PASSKEYS = html`<p class="muted" data-no-passkeys>
  Passkeys need JavaScript, and a browser that supports them.
</p>`;

export const otpField = (hint: string, autofocus: boolean): Html =>
  field({ name: 'otp', label: 'Code', hint, inputmode: 'numeric', autocomplete: 'one-time-code', autofocus });

async function qrCode(text: string): Promise<Html> {
  const { encode } = await import('uqr');
  const { size, data } = encode(text, { ecc: 'M', border: QUIET_ZONE });
  const modules = data.flatMap((row, y) => row.map((dark, x) => dark && `M${x} ${y}h1v1h-1z`));
  return html`<svg
    class="qr"
    viewBox="0 0 ${size} ${size}"
    role="img"
    aria-label="QR code for your authenticator app"
  >
    <rect width="${size}" height="${size}" fill="#fff" />
    <path d="${modules}" fill="#000" />
  </svg>`;
}

/** The parts of pages that prove or add a second factor, in a login and in one's own account. */
@Injectable()
export class FactorForms {
  constructor(
    private readonly site: Site,
    private readonly pages: Pages,
  ) {}

  async newTotp({ reply, path, fields = {} }: FormTarget, { secret, uri }: TotpSecret): Promise<Html> {
    // With no autofocus, since a phone's keyboard would cover the QR code.
    const code = otpField('The six digits that the app then shows.', false);
    return html`<p>
        Scan this with an authenticator app, or <a href="${uri}">open it in one on this device</a>.
      </p>
      ${await qrCode(uri)}
      <div class="field">
        <small>Or enter this key in the app:</small>
        <code class="secret">${secret.replace(/.{4}(?!$)/g, '$& ')}</code>
      </div>
      ${this.pages.form(reply, path, [hidden(fields), code, button('Add app')])}`;
  }

  newPasskey(target: FormTarget, options: WebAuthnJson): Html {
    const hint = 'To tell it from others, such as “Work laptop”.';
    const name = field({
      name: 'name',
      label: 'Name (optional)',
      hint,
      optional: true,
      maxlength: 64,
      autocomplete: 'off',
    });
    return html`<p>A passkey uses your fingerprint, face, screen lock or security key.</p>
      ${this.passkey(target, 'create', options, [name, button('Create passkey')])} ${NO_PASSKEYS}`;
  }

  /** Hidden until the script shows it. `options` are WebAuthn's, or the path that gives them with a challenge. */
  passkey(
    { reply, path, fields }: FormTarget,
    action: 'create' | 'get',
    options: WebAuthnJson | string,
    controls: Content,
  ): Html {
    const isFetched = typeof options === 'string';
    const source = isFetched
      ? html`data-options-from="${this.site.path(options)}"`
      : html`data-options="${JSON.stringify(options)}"`;
    const unseen = hidden({ ...fields, passkey: '', challenge: isFetched ? '' : undefined });
    return html`<div class="stack" data-passkey="${action}" ${source} hidden>
      <p class="message bad" role="alert" hidden></p>
      ${this.pages.form(reply, path, [unseen, controls])}
    </div>`;
  }

  /** Only their digests are stored, so this answer is the one time that they are seen. */
  showRecoveryCodes(reply: FastifyReply, codes: readonly string[], next: string): void {
    this.pages.send(reply, {
      title: 'Save your recovery codes',
      body: html`<p>
          Each of these works once in place of your second factor. Keep them somewhere safe:
          <strong>they are not shown again.</strong>
        </p>
        <ul class="secret">
          ${codes.map((code) => html`<li><code>${code}</code></li> `)}
        </ul>
        <a class="button primary" href="${this.site.path(next)}">I have saved them</a>`,
    });
  }
}
