import type { Rights, ServerOperation } from '@keymesh/api';
import { CurrentUser, type Principal } from '@keymesh/guard';
import { type Origin, parseSid } from '@keymesh/issuer/engine';
import { Body, Controller, Get, Post } from '@nestjs/common';
import { ApiBearerAuth } from '@nestjs/swagger';
import { z } from 'zod';
import { Config } from '../../base/config.js';
import { NO_RIGHTS, SERVER_OPERATIONS, ServerRights } from '../../base/server-rights.js';
import { isForIssuer, UserOnly } from '../../http/access.js';
import { Answers } from '../../http/openapi.js';
import { RequestOrigin } from '../../http/request-origin.js';
import { assertPassword } from '../accounts/account-rules.js';
import { Reauthentication } from '../accounts/reauthentication.js';
import { Users } from '../accounts/users.js';
import { newPassword, typedPassword } from '../accounts/users.schemas.js';

export const identity = z.object({ sub: z.string(), role: z.string(), iss: z.string(), exp: z.number() });
export const ownRights = z.object({
  admin: z.boolean(),
  help_desk: z.boolean(),
  operations: z.array(z.enum(Object.keys(SERVER_OPERATIONS) as ServerOperation[])),
  manages: z.array(z.string()),
});
export const passwordChange = z.strictObject({ current_password: typedPassword, new_password: newPassword });

@Controller('api/v1/me')
export class MeController {
  constructor(
    private readonly config: Config,
    private readonly users: Users,
    private readonly reauthentication: Reauthentication,
    private readonly serverRights: ServerRights,
  ) {}

  @Get()
  @ApiBearerAuth()
  @Answers(200, 'Who the token stands for', identity)
  identify(@CurrentUser() { sub, role, iss, exp }: Principal): z.infer<typeof identity> {
    return { sub, role, iss, exp };
  }

  @Get('rights')
  @ApiBearerAuth()
  @Answers(200, 'What the token may do at this server', ownRights)
  async rights(@CurrentUser() caller: Principal): Promise<Rights> {
    return isForIssuer(caller) ? this.serverRights.of(caller) : NO_RIGHTS;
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
    const { stamp } = await this.reauthentication.check(user, body.current_password, address);
    const proof = { stamp, keptSession: parseSid(user.sid)?.sessionId };
    await this.users.changePassword(actor, body.new_password, proof, { actor, address });
  }
}
