import type { SessionItem } from '@keymesh/api';
import { SessionStore } from '@keymesh/issuer/engine';
import type { Clock } from '@keymesh/token';
import { Inject, Injectable } from '@nestjs/common';
import { Config } from '../../base/config.js';
import { CLOCK } from '../../base/engine.module.js';
import { factorsOf, isEnrolled } from '../factors/factor-record.js';
import { button, hidden } from '../pages/controls.js';
import { type Content, html, type Html } from '../pages/html.js';
import { Pages } from '../pages/pages.js';
import { Site } from '../pages/site.js';
import { AccountSections, type AccountVisit } from './account-sections.js';
import { hasPassword } from './own-account.js';

/** In this order, since each browser also names those that it grew from. */
const BROWSERS = {
  Edg: 'Edge',
  OPR: 'Opera',
  Firefox: 'Firefox',
  FxiOS: 'Firefox',
  CriOS: 'Chrome',
  Chrome: 'Chrome',
  Safari: 'Safari',
};
const SYSTEMS = {
  iPhone: 'iPhone',
  iPad: 'iPad',
  Android: 'Android',
  Windows: 'Windows',
  Macintosh: 'macOS',
  CrOS: 'ChromeOS',
  Linux: 'Linux',
};

function describeDevice(agent: string): string {
  const [browser, system] = [BROWSERS, SYSTEMS].map(
    (names) => Object.entries(names).find(([mark]) => agent.includes(mark))?.[1],
  );
  return browser && system ? `${browser} on ${system}` : agent || 'Unknown device';
}

/** A time of day would need the reader's time zone, which a page with no script does not know. */
function describeAge(seconds: number): string {
  for (const [unit, length] of Object.entries({ day: 86_400, hour: 3600, minute: 60 })) {
    const count = Math.floor(seconds / length);
    if (count >= 1) return `${count} ${unit}${count === 1 ? '' : 's'} ago`;
  }
  return 'just now';
}

const row = (name: Content, detail: Content, action: Content): Html =>
  html`<li class="row">
    <div><bdi>${name}</bdi><small>${detail}</small></div>
    ${action}
  </li>`;

/** Several buttons say the same, so a screen reader is told what each is for. */
const labelFor = (verb: string, thing: string): Html => html`${verb}<span class="unseen"> ${thing}</span>`;

/** The body of the account page. */
@Injectable()
export class AccountOverview {
  constructor(
    private readonly config: Config,
    private readonly site: Site,
    private readonly pages: Pages,
    private readonly sections: AccountSections,
    private readonly sessions: SessionStore,
    @Inject(CLOCK) private readonly clock: Clock,
  ) {}

  async render(visit: AccountVisit): Promise<Content> {
    const { reply, session } = visit;
    const [added, sessions] = await Promise.all([
      this.sections.render(visit),
      this.sessions.list(session.username),
    ]);
    const who = html`<div class="row">
      <p>
        Logged in as <strong><bdi>${session.username}</bdi></strong>
      </p>
      ${this.pages.form(reply, '/logout', button('Log out', 'secondary'))}
    </div>`;
    return [who, this.password(visit), this.factors(visit), added, this.sessionList(visit, sessions)];
  }

  private password({ session }: AccountVisit): Content {
    return (
      hasPassword(session) &&
      html`<section>
        <div class="row">
          <h2>Password</h2>
          ${this.link('/account/password', labelFor('Change', 'password'))}
        </div>
      </section>`
    );
  }

  private factors({ session }: AccountVisit): Content {
    const { available } = this.config.factors;
    const factors = factorsOf(session.account);
    if (available.length === 0 && !isEnrolled(factors)) return undefined;
    const { totp, passkeys, recoveryCodes } = factors;
    const rows = [
      totp &&
        row(
          'Authenticator app',
          `Added ${this.ago(totp.createdAt)}`,
          this.link('/account/app/remove', labelFor('Remove', 'app')),
        ),
      passkeys.map(({ id, name, createdAt, usedAt }) =>
        row(
          name,
          usedAt ? `Passkey, used ${this.ago(usedAt)}` : `Passkey, added ${this.ago(createdAt)}`,
          this.link(`/account/passkeys/${id}/remove`, labelFor('Remove', name)),
        ),
      ),
      row(
        'Recovery codes',
        `${recoveryCodes.length} left`,
        this.link('/account/recovery-codes', labelFor('Replace', 'recovery codes')),
      ),
    ];
    return html`<section>
      <h2>Second factors</h2>
      ${
        isEnrolled(factors)
          ? html`<ul class="rows">
              ${rows}
            </ul>`
          : html`<p class="muted">You have none. With one, a stolen password is not enough to get in.</p>`
      }
      <div class="actions">
        ${available.includes('totp') && this.link('/account/app', totp ? 'Use another app' : 'Add an authenticator app')}
        ${available.includes('passkey') && this.link('/account/passkeys', 'Add a passkey')}
      </div>
    </section>`;
  }

  private sessionList({ reply, session }: AccountVisit, items: readonly SessionItem[]): Html {
    const form = (path: string, control: Html, id?: string): Html =>
      this.pages.form(reply, path, [hidden({ account: session.uid, id }), control]);
    const rows = items.map(({ id, client_id, audience, user_agent, address, last_used_at }) => {
      const app = client_id ?? audience;
      const name = app ? `${app}, in ${describeDevice(user_agent)}` : describeDevice(user_agent);
      const action =
        id === session.id
          ? html`<span class="tag">This browser</span>`
          : form('/account/sessions/end', button(labelFor('End', name), 'secondary'), id);
      return row(name, `${address}, active ${this.ago(last_used_at)}`, action);
    });
    return html`<section>
      <h2>Sessions</h2>
      <ul class="rows">
        ${rows}
      </ul>
      ${form('/account/sessions/end-all', button('Log out everywhere', 'danger'))}
      <small>This also ends your API keys, if you have any.</small>
    </section>`;
  }

  private link(path: string, label: Content): Html {
    return html`<a class="button secondary" href="${this.site.path(path)}">${label}</a>`;
  }

  private ago(unixSeconds: number): string {
    return describeAge(this.clock.now() / 1000 - unixSeconds);
  }
}
