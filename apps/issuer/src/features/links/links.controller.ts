import type {
  EmailChange,
  EmailChanged,
  Link,
  LinkRequest,
  MailOutcome,
  OwnEmail as Address,
  Rights,
} from '@keymesh/api';
import { CurrentUser, type Principal } from '@keymesh/guard';
import type { Origin } from '@keymesh/issuer/engine';
import { KeymeshError } from '@keymesh/token';
import { Body, Controller, Get, Post } from '@nestjs/common';
import { CallerReach, CallerRights, Needs, UserOnly } from '../../http/access.js';
import { Answers } from '../../http/openapi.js';
import { assertInReach, type Reach } from '../../http/reach.js';
import { RequestOrigin } from '../../http/request-origin.js';
import { Reauthentication } from '../accounts/reauthentication.js';
import { type Account, describeEmail, hasCredential } from '../accounts/user-record.js';
import { noSuchUser, Users } from '../accounts/users.js';
import { UsernameParam } from '../accounts/users.schemas.js';
import * as schemas from './links.schemas.js';
import { OwnEmail } from './own-email.js';
import { PasswordLinks } from './password-links.js';

/** A link is as good as setting the password, so the right to invite covers only an account that is nobody's yet. */
function assertTakesOverNobody(account: Account, { purpose }: LinkRequest): void {
  if (purpose === 'reset')
    throw new KeymeshError('forbidden', 'For a reset, your role needs keymesh:users:write.');
  // As when an admin has removed its password. An account with a credential gets no invitation from anyone.
  const wasInUse = !hasCredential(account) && (account.lastLoginAt !== undefined || account.emailVerified);
  if (!wasInUse) return;
  throw new KeymeshError(
    'forbidden',
    'This user has logged in before or has a verified address, so your role needs keymesh:users:write.',
  );
}

@Controller('api/v1')
export class LinksController {
  constructor(
    private readonly users: Users,
    private readonly passwordLinks: PasswordLinks,
    private readonly ownEmail: OwnEmail,
    private readonly reauthentication: Reauthentication,
  ) {}

  @Post('users/:username/links')
  @Needs('keymesh:users:invite', 'keymesh:users:write')
  @Answers(
    201,
    'Make an invitation or a password reset, and mail it if the user has an address',
    schemas.link,
  )
  async create(
    @UsernameParam() username: string,
    @Body({ schema: schemas.linkRequest }) request: LinkRequest,
    @CurrentUser() caller: Principal,
    @RequestOrigin() origin: Origin,
    @CallerRights() { operations }: Rights,
    @CallerReach() reach: Reach | undefined,
  ): Promise<Link> {
    const account = await this.users.get(username);
    assertInReach(reach, account);
    if (!operations.includes('keymesh:users:write')) assertTakesOverNobody(account, request);
    if (username === caller.sub && account.factors) this.reauthentication.assertRecentFactor(caller);
    return this.passwordLinks.hand(account, request, origin);
  }

  @Get('me/email')
  @UserOnly()
  @Answers(200, 'Read your address', schemas.ownEmail)
  async read(@CurrentUser() user: Principal): Promise<Address> {
    return describeEmail(await this.accountOf(user));
  }

  @Post('me/email')
  @UserOnly()
  @Answers(200, 'Change or remove your address. A new one gets a link that verifies it', schemas.emailChanged)
  async change(
    @Body({ schema: schemas.emailChange }) { email, password }: EmailChange,
    @CurrentUser() user: Principal,
    @RequestOrigin() { address = '' }: Origin,
  ): Promise<EmailChanged> {
    const { stamp } = await this.reauthentication.check(user, password, address);
    const { account, ...outcome } = await this.ownEmail.change({ username: user.sub, stamp, address }, email);
    return { ...describeEmail(account), ...outcome };
  }

  @Post('me/email/verification')
  @UserOnly()
  @Answers(200, 'Mail the link that verifies your address', schemas.mailOutcome)
  async askToVerify(
    @CurrentUser() user: Principal,
    @RequestOrigin() { address = '' }: Origin,
  ): Promise<MailOutcome> {
    return this.ownEmail.askToVerify(await this.accountOf(user), address);
  }

  private async accountOf({ sub, uid }: Principal): Promise<Account> {
    const account = await this.users.get(sub);
    if ((uid ?? account.id) !== account.id) throw noSuchUser();
    return account;
  }
}
