import { CurrentUser, type Principal } from '@keymesh/guard';
import { type Origin, parseSid } from '@keymesh/issuer/engine';
import { Body, Controller, Get, Post } from '@nestjs/common';
import { ApiBearerAuth } from '@nestjs/swagger';
import { z } from 'zod';
import { Config } from '../../base/config.js';
import { UserOnly } from '../../http/access.js';
import { Answers } from '../../http/openapi.js';
import { RequestOrigin } from '../../http/request-origin.js';
import { assertPassword } from '../accounts/account-rules.js';
import { Reauthentication } from '../accounts/reauthentication.js';
import { Users } from '../accounts/users.js';
import { newPassword, typedPassword } from '../accounts/users.schemas.js';

export const identity = z.object({ sub: z.string(), role: z.string(), iss: z.string(), exp: z.number() });
export const passwordChange = z.strictObject({ current_password: typedPassword, new_password: newPassword });

@Controller('api/v1/me')
export class MeController {
  constructor(
    private readonly config: Config,
    private readonly users: Users,
    private readonly reauthentication: Reauthentication,
  ) {}

  @Get()
  @ApiBearerAuth()
  @Answers(200, 'Who the token stands for', identity)
  identify(@CurrentUser() { sub, role, iss, exp }: Principal): z.infer<typeof identity> {
    return { sub, role, iss, exp };
  }

  @Post('password')
  @UserOnly()
  @Answers(204, 'Change your password, which ends your other sessions')
  async changePassword(
    @Body({ schema: passwordChange }) body: z.infer<typeof passwordChange>,
    @CurrentUser() user: Principal,
    @RequestOrigin() { actor = '', address = '' }: Origin,
  ): Promise<void> {
    assertPassword(this.config, body.new_password, 'new_password');
    const stamp = await this.reauthentication.check(user, body.current_password, address);
    const proof = { stamp, keptSession: parseSid(user.sid)?.sessionId };
    await this.users.changePassword(actor, body.new_password, proof, { actor, address });
  }
}
