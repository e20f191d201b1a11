import { Public } from '@keymesh/guard';
import { KeymeshError } from '@keymesh/token';
import { Controller, Get } from '@nestjs/common';
import { z } from 'zod';
import { Config } from '../../base/config.js';
import { NO_RELYING_PARTY } from '../../base/factor-settings.js';
import { Answers } from '../../http/openapi.js';

const relatedOrigins = z.object({ origins: z.array(z.string()) });

/** A browser reads this from the passkeys' domain before it lets a page of another domain use them. */
@Controller('.well-known/webauthn')
@Public()
export class RelatedOriginsController {
  constructor(private readonly config: Config) {}

  @Get()
  @Answers(200, "The web origins that may use this issuer's passkeys", relatedOrigins)
  list(): z.infer<typeof relatedOrigins> {
    const { relyingParty } = this.config.factors;
    if (!relyingParty) throw new KeymeshError('not_found', NO_RELYING_PARTY);
    return { origins: relyingParty.origins.filter((origin) => origin.startsWith('https:')) };
  }
}
