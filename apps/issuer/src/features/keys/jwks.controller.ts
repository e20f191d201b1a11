import { Public } from '@keymesh/guard';
import type { RegistryKey } from '@keymesh/registry';
import { isRealm, KeymeshError } from '@keymesh/token';
import { Controller, Get, Param, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { Answers } from '../../http/openapi.js';
import { type KeySet, keySet } from './issuers.schemas.js';
import { KeySets } from './key-sets.js';

/** A JWKS cannot carry a scope, so a realm's key is only in that realm's set. A server signs for every realm. */
function belongsInSet({ certificate }: RegistryKey, realm?: string): boolean {
  const scope = certificate?.scope;
  return scope?.kind !== 'realm' || scope.realm === realm;
}

@Controller()
@Public()
export class JwksController {
  constructor(private readonly sets: KeySets) {}

  @Get('.well-known/jwks.json')
  @Answers(200, "Every live key, with its iss as kid. With trust, only the servers'", keySet)
  async all(@Res({ passthrough: true }) reply: FastifyReply): Promise<KeySet> {
    const keys = (await this.sets.all()).filter((key) => belongsInSet(key));
    return this.sets.answer(reply, keys);
  }

  @Get('api/v1/realms/:realm/jwks.json')
  @Answers(200, "The live keys that may sign for a realm's users: its own and the servers'", keySet)
  async ofRealm(
    @Param('realm') realm: string,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<KeySet> {
    if (!isRealm(realm)) throw new KeymeshError('not_found', 'No realm can have this name.');
    const keys = (await this.sets.all()).filter((key) => belongsInSet(key, realm));
    return this.sets.answer(reply, keys);
  }

  @Get('api/v1/issuers/:iss/jwks.json')
  @Answers(200, "One live key. With trust, only a server's", keySet)
  async one(@Param('iss') iss: string, @Res({ passthrough: true }) reply: FastifyReply): Promise<KeySet> {
    const key = await this.sets.find(iss);
    if (!key || !belongsInSet(key)) throw new KeymeshError('not_found', 'No live key has this iss.');
    return this.sets.answer(reply, [key]);
  }
}
