import { CurrentUser } from '@keymesh/guard';
import { type ApiKeyItem, ApiKeys, type CreatedApiKey, Sessions } from '@keymesh/issuer';
import { Body, Controller, Delete, ForbiddenException, Get, HttpCode, Ip, Param, Post } from '@nestjs/common';
import { type NewApiKey, newApiKey } from './bodies.js';
import { CUSTOMER, OwnLogin, type User, Users } from './users.js';

@Controller('me/api-keys')
@OwnLogin()
export class ApiKeysController {
  constructor(
    private readonly users: Users,
    private readonly keys: ApiKeys,
    private readonly sessions: Sessions,
  ) {}

  /** Needs the password, since inventory sees the user's token too. */
  @Post()
  async create(
    @CurrentUser() { id, email }: User,
    @Body(newApiKey) { name, password }: NewApiKey,
    @Ip() address: string,
  ): Promise<CreatedApiKey> {
    const version = await this.sessions.version();
    if (!(await this.users.checkPassword(email, password, address)))
      throw new ForbiddenException('The password is wrong.');
    // Never staff: that role is taken away by SQL, of which a key would not hear.
    return this.keys.create({ subject: id, role: CUSTOMER, name, ttl: '90d', version });
  }

  @Get()
  list(@CurrentUser() { id }: User): Promise<ApiKeyItem[]> {
    return this.keys.list(id);
  }

  @Delete(':id')
  @HttpCode(204)
  revoke(@CurrentUser() { id }: User, @Param('id') keyId: string): Promise<void> {
    return this.keys.revoke(id, keyId);
  }
}
