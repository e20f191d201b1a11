import { Controller, Get, Param, Post, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { AccountSections } from '../account-pages/account-sections.js';
import { type ChangeForm, ChangeForms } from '../account-pages/change-forms.js';
import { OwnAccount, TO_ACCOUNT } from '../account-pages/own-account.js';
import { providerLinkId, type StoredProviderLink } from '../accounts/provider-link.js';
import type { BrowserSession } from '../browser-sessions/browser-sessions.js';
import type { ProvenUser } from '../factors/factor-changes.js';
import { button } from '../pages/controls.js';
import { HostedPage } from '../pages/hosted-page.js';
import { html, type Html } from '../pages/html.js';
import { PageError } from '../pages/page-error.js';
import { Pages } from '../pages/pages.js';
import { Site } from '../pages/site.js';
import { ProviderLinks } from './provider-links.js';
import { type ProviderRecord, ProviderStore } from './provider-store.js';
import { ProviderVisits } from './provider-visits.js';

const linkPath = (providerId: string): string => `/account/providers/${encodeURIComponent(providerId)}`;
const unlinkPath = (linkId: string): string => `/account/provider-links/${encodeURIComponent(linkId)}`;

function nameOf({ issuer }: StoredProviderLink, providers: readonly ProviderRecord[]): string {
  return providers.find((provider) => provider.issuer === issuer)?.name ?? issuer;
}

const linkForm = ({ id, name }: ProviderRecord): ChangeForm => ({
  path: linkPath(id),
  title: `Link ${name}`,
  text: `You go to ${name} next. The account that is signed in there can then log you in here.`,
  controls: button(`Continue to ${name}`),
  leavesSite: true,
});

/** Where users link their account to a provider, and unlink it. */
@Controller('account')
@HostedPage()
export class OwnLinksController {
  constructor(
    private readonly site: Site,
    private readonly pages: Pages,
    private readonly own: OwnAccount,
    private readonly forms: ChangeForms,
    private readonly providers: ProviderStore,
    private readonly visits: ProviderVisits,
    private readonly links: ProviderLinks,
    sections: AccountSections,
  ) {
    sections.add(({ session }) => this.section(session));
  }

  @Get('providers/:id')
  async askToLink(@Param('id') id: string, @Res() reply: FastifyReply): Promise<void> {
    await this.forms.show(reply, linkForm(await this.visits.offered(id, TO_ACCOUNT)));
  }

  @Post('providers/:id')
  async link(@Param('id') id: string, @Res() reply: FastifyReply): Promise<void> {
    const provider = await this.visits.offered(id, TO_ACCOUNT);
    await this.forms.submit(reply, linkForm(provider), (linking) =>
      this.visits.depart(reply, provider, { linking }),
    );
  }

  @Get('provider-links/:id')
  async askToUnlink(@Param('id') id: string, @Res() reply: FastifyReply): Promise<void> {
    const session = await this.own.session(reply.request, unlinkPath(id));
    await this.forms.show(reply, await this.unlinkForm(id, session), session);
  }

  @Post('provider-links/:id')
  async unlink(@Param('id') id: string, @Res() reply: FastifyReply): Promise<void> {
    const session = await this.own.session(reply.request, unlinkPath(id));
    const unlink = async (owner: ProvenUser): Promise<void> => {
      await this.links.unlinkOwn(owner, id);
      this.pages.redirect(reply, TO_ACCOUNT.path);
    };
    await this.forms.submit(reply, await this.unlinkForm(id, session), unlink, session);
  }

  private async unlinkForm(id: string, { account }: BrowserSession): Promise<ChangeForm> {
    const link = account.providerLinks?.find((each) => providerLinkId(each) === id);
    if (!link) throw new PageError(404, 'No such link', 'It may have been removed already.', TO_ACCOUNT);
    return {
      path: unlinkPath(id),
      title: `Unlink ${nameOf(link, await this.providers.all())}`,
      text: 'This logs you out everywhere else.',
      controls: button('Unlink', 'danger'),
    };
  }

  private async section({ account }: BrowserSession): Promise<Html | undefined> {
    const links = account.providerLinks ?? [];
    const providers = await this.providers.all();
    const offered = providers.filter(({ disabled }) => !disabled);
    const row = (name: string, state: string, verb: string, path: string): Html =>
      html`<li class="row">
        <div>
          ${name} <small><bdi>${state}</bdi></small>
        </div>
        <a class="button secondary" href="${this.site.path(path)}"
          >${verb}<span class="unseen"> ${name}</span></a
        >
      </li>`;
    const linked = links.map((link) => {
      const state = link.email ? `Linked to ${link.email}` : 'Linked';
      const isOffered = offered.some(({ issuer }) => issuer === link.issuer);
      const path = unlinkPath(providerLinkId(link));
      return row(
        nameOf(link, providers),
        isOffered ? state : `${state}, but not offered now`,
        'Unlink',
        path,
      );
    });
    const others = offered
      .filter(({ issuer }) => links.every((link) => link.issuer !== issuer))
      .map(({ id, name }) => row(name, 'Not linked', 'Link', linkPath(id)));
    if (linked.length + others.length === 0) return undefined;
    return html`<section>
      <h2>Other ways to log in</h2>
      <ul class="rows">
        ${linked}${others}
      </ul>
    </section>`;
  }
}
