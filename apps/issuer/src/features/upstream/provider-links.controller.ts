import type { ProviderLink } from '@keymesh/api';
import type { Origin } from '@keymesh/issuer/engine';
import { KeymeshError } from '@keymesh/token';
import { Controller, Delete, Get, Param } from '@nestjs/common';
import { CallerReach, Needs } from '../../http/access.js';
import { Answers } from '../../http/openapi.js';
import type { Page } from '../../http/paging.js';
import type { Reach } from '../../http/reach.js';
import { RequestOrigin } from '../../http/request-origin.js';
import { providerLinkId } from '../accounts/provider-link.js';
import { Users } from '../accounts/users.js';
import { UsernameParam } from '../accounts/users.schemas.js';
import { ProviderLinks } from './provider-links.js';
import { ProviderStore } from './provider-store.js';
import { providerLinkPage } from './providers.schemas.js';

/** A link is a credential, so it is read and removed under the rights that factors are. */
@Controller('api/v1/users/:username/provider-links')
export class ProviderLinksController {
  constructor(
    private readonly users: Users,
    private readonly links: ProviderLinks,
    private readonly providers: ProviderStore,
  ) {}

  @Get()
  @Needs('keymesh:factors:read')
  @Answers(200, 'List who a user is at providers', providerLinkPage)
  async list(@UsernameParam() username: string): Promise<Page<ProviderLink>> {
    const [{ providerLinks = [] }, providers] = await Promise.all([
      this.users.get(username),
      this.providers.all(),
    ]);
    const items = providerLinks.map((link) => ({
      id: providerLinkId(link),
      issuer: link.issuer,
      subject: link.subject,
      email: link.email,
      linked_at: link.linkedAt,
      provider: providers.find(({ issuer }) => issuer === link.issuer)?.id,
    }));
    return { items, next_cursor: null };
  }

  @Delete(':id')
  @Needs('keymesh:factors:reset')
  @Answers(204, "Remove a user's link to a provider, which ends their sessions")
  async remove(
    @UsernameParam() username: string,
    @Param('id') id: string,
    @RequestOrigin() origin: Origin,
    @CallerReach() reach: Reach | undefined,
  ): Promise<void> {
    if (!reach && username === origin.actor) {
      throw new KeymeshError(
        'conflict',
        'Removing your own link needs fresh proof. Use your account page, or ask another admin.',
      );
    }
    await this.links.unlink(username, id, origin, reach);
  }
}
