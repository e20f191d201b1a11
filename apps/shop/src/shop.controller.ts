import { CurrentPrincipal, CurrentToken, CurrentUser, type Principal, Public, Roles } from '@keymesh/guard';
import { IssuerStatus } from '@keymesh/issuer';
import {
  Body,
  Controller,
  Delete,
  ForbiddenException,
  Get,
  HttpCode,
  Inject,
  Ip,
  NotFoundException,
  Param,
  Post,
  ServiceUnavailableException,
} from '@nestjs/common';
import { type PasswordChange, passwordChange } from './bodies.js';
import { OwnLogin, STAFF, type User, Users } from './users.js';

export const INVENTORY_URL = Symbol('Inventory URL');

@Controller()
export class ShopController {
  constructor(
    private readonly users: Users,
    private readonly issuer: IssuerStatus,
    @Inject(INVENTORY_URL) private readonly inventoryUrl: string,
  ) {}

  @Get('me')
  me(@CurrentUser() user: User): User {
    return user;
  }

  @Post('me/password')
  @OwnLogin()
  @HttpCode(204)
  async changePassword(
    @CurrentUser() user: User,
    @CurrentPrincipal() principal: Principal,
    @Body(passwordChange) change: PasswordChange,
    @Ip() address: string,
  ): Promise<void> {
    if (await this.users.changePassword(user, change, principal, address)) return;
    throw new ForbiddenException('The current password is wrong.');
  }

  @Delete('me')
  @OwnLogin()
  @HttpCode(204)
  delete(@CurrentUser() { id }: User): Promise<void> {
    return this.users.delete(id);
  }

  @Post('users/:id/ban')
  @Roles(STAFF)
  @HttpCode(204)
  async ban(@Param('id') id: string): Promise<void> {
    if (!/^\d{1,9}$/.test(id) || !(await this.users.ban(Number(id))))
      throw new NotFoundException('No user has this id.');
  }

  /** Inventory checks the user's token by itself, and hears of a ban as soon as the shop does. */
  @Get('stock')
  async stock(@CurrentToken() token: string): Promise<unknown> {
    const request = { headers: { authorization: `Bearer ${token}` }, signal: AbortSignal.timeout(5000) };
    const response = await fetch(`${this.inventoryUrl}/api/v1/stock`, request).catch(() => undefined);
    if (response?.ok) return response.json();
    throw new ServiceUnavailableException(
      `Inventory ${response ? `answered ${response.status}` : 'did not answer'}.`,
    );
  }

  @Get('readyz')
  @Public()
  ready(): void {
    const { ready, reason } = this.issuer.health();
    if (!ready) throw new ServiceUnavailableException(reason);
  }
}
