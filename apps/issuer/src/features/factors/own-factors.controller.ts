import { CurrentUser, type Principal } from '@keymesh/guard';
import { handleOf, type Origin, parseSid } from '@keymesh/issuer/engine';
import { type Clock, KeymeshError } from '@keymesh/token';
import type { Enrolled, FactorList, PasskeyOptions, TotpSecret } from '@keymesh/api';
import { Body, Controller, Delete, Get, Inject, Param, Patch, Post } from '@nestjs/common';
import type { z } from 'zod';
import { Config } from '../../base/config.js';
import { CLOCK } from '../../base/engine.module.js';
import { Roles } from '../../base/roles.js';
import { UserOnly } from '../../http/access.js';
import { Answers } from '../../http/openapi.js';
import { RequestOrigin } from '../../http/request-origin.js';
import { Reauthentication } from '../accounts/reauthentication.js';
import { Users } from '../accounts/users.js';
import { type Enroller, Enrolment } from './enrolment.js';
import { FactorChanges, type ProvenUser } from './factor-changes.js';
import { listFactors } from './factor-list.js';
import * as schemas from './factors.schemas.js';

type PasswordBody = z.infer<typeof schemas.passwordBody>;
type Caller = Enroller & { readonly sessionId: string };

@Controller('api/v1/me')
@UserOnly()
export class OwnFactorsController {
  constructor(
    private readonly config: Config,
    private readonly users: Users,
    private readonly reauthentication: Reauthentication,
    private readonly enrolment: Enrolment,
    private readonly changes: FactorChanges,
    private readonly roles: Roles,
    @Inject(CLOCK) private readonly clock: Clock,
  ) {}

  @Get('factors')
  @Answers(200, 'List your second factors', schemas.factorList)
  async listOwn(@CurrentUser() user: Principal, @RequestOrigin() origin: Origin): Promise<FactorList> {
    const account = await this.users.get(callerOf(user, origin).username);
    const required = await this.roles.needsFactor(account.role);
    return listFactors(account, this.config.factors, required, this.clock.now());
  }

  @Post('totp')
  @Answers(
    201,
    'Begin to add an authenticator app. Nothing is required until you confirm',
    schemas.totpSecret,
  )
  async beginTotp(
    @Body({ schema: schemas.passwordBody }) { password }: PasswordBody,
    @CurrentUser() user: Principal,
    @RequestOrigin() origin: Origin,
  ): Promise<TotpSecret> {
    const proven = await this.prove(user, password, origin);
    return this.enrolment.beginTotp(proven, proven.stamp);
  }

  @Post('totp/confirm')
  @Answers(200, "Confirm the app's first code, which ends your other sessions", schemas.enrolled)
  async confirmTotp(
    @Body({ schema: schemas.otpBody }) { otp }: z.infer<typeof schemas.otpBody>,
    @CurrentUser() user: Principal,
    @RequestOrigin() origin: Origin,
  ): Promise<Enrolled> {
    return { recovery_codes: (await this.enrolment.confirmTotp(callerOf(user, origin), otp)).recoveryCodes };
  }

  @Delete('totp')
  @Answers(204, 'Remove your authenticator app, which ends your other sessions')
  async removeTotp(
    @Body({ schema: schemas.passwordBody }) { password }: PasswordBody,
    @CurrentUser() user: Principal,
    @RequestOrigin() origin: Origin,
  ): Promise<void> {
    await this.changes.removeTotp(await this.prove(user, password, origin));
  }

  @Post('passkeys/options')
  @Answers(200, 'Begin to add a passkey', schemas.passkeyOptions)
  async beginPasskey(
    @Body({ schema: schemas.passwordBody }) { password }: PasswordBody,
    @CurrentUser() user: Principal,
    @RequestOrigin() origin: Origin,
  ): Promise<PasskeyOptions> {
    const proven = await this.prove(user, password, origin);
    return { passkey_options: await this.enrolment.beginPasskey(proven, proven.stamp) };
  }

  @Post('passkeys')
  @Answers(201, 'Add the passkey, which ends your other sessions', schemas.enrolled)
  async addPasskey(
    @Body({ schema: schemas.newPasskeyBody }) { passkey, name }: z.infer<typeof schemas.newPasskeyBody>,
    @CurrentUser() user: Principal,
    @RequestOrigin() origin: Origin,
  ): Promise<Enrolled> {
    const { recoveryCodes } = await this.enrolment.addPasskey(callerOf(user, origin), passkey, name);
    return { recovery_codes: recoveryCodes };
  }

  @Patch('passkeys/:id')
  @Answers(204, 'Rename a passkey')
  renamePasskey(
    @Param('id') id: string,
    @Body({ schema: schemas.renameBody }) { name }: z.infer<typeof schemas.renameBody>,
    @CurrentUser() user: Principal,
    @RequestOrigin() origin: Origin,
  ): Promise<void> {
    return this.changes.renamePasskey(callerOf(user, origin).username, id, name, origin);
  }

  @Delete('passkeys/:id')
  @Answers(204, 'Remove a passkey, which ends your other sessions')
  async removePasskey(
    @Param('id') id: string,
    @Body({ schema: schemas.passwordBody }) { password }: PasswordBody,
    @CurrentUser() user: Principal,
    @RequestOrigin() origin: Origin,
  ): Promise<void> {
    await this.changes.removePasskey(await this.prove(user, password, origin), id);
  }

  @Post('recovery-codes')
  @Answers(200, 'Replace your recovery codes, which ends your other sessions', schemas.enrolled)
  async renewRecoveryCodes(
    @Body({ schema: schemas.passwordBody }) { password }: PasswordBody,
    @CurrentUser() user: Principal,
    @RequestOrigin() origin: Origin,
  ): Promise<Enrolled> {
    return {
      recovery_codes: await this.changes.renewRecoveryCodes(await this.prove(user, password, origin)),
    };
  }

  private async prove(user: Principal, password: string, origin: Origin): Promise<Caller & ProvenUser> {
    const caller = callerOf(user, origin);
    return { ...caller, ...(await this.reauthentication.check(user, password, caller.address)) };
  }
}

function callerOf({ sub, sid, aud }: Principal, { address = '' }: Origin): Caller {
  const { handle, sessionId } = parseSid(sid) ?? {};
  if (sessionId === undefined || sub.includes(':') || handle !== handleOf(sub)) {
    throw new KeymeshError('forbidden', "This needs the token of an account's session.");
  }
  return { id: `${handle}.${sessionId}`, username: sub, sessionId, address, audience: aud?.toString() };
}
