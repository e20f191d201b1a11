// Holds the routes' schemas to the types that the command, the console and the client are written against.
// Nothing here runs. Where the two drift apart, the build fails and names the field.
import type * as Api from '@keymesh/api';
import type { z } from 'zod';
import type * as users from './features/accounts/users.schemas.js';
import type * as apiKeys from './features/api-keys/api-keys.schemas.js';
import type * as audit from './features/audit/audit.schemas.js';
import type * as clients from './features/clients/clients.schemas.js';
import type * as factors from './features/factors/factors.schemas.js';
import type * as keys from './features/keys/issuers.schemas.js';
import type * as links from './features/links/links.schemas.js';
import type * as login from './features/login/login.schemas.js';
import type * as me from './features/login/me.controller.js';
import type * as dataLoss from './features/monitoring/data-loss.controller.js';
import type * as oauth from './features/oauth/oauth.schemas.js';
import type * as policy from './features/policy/policy.schemas.js';
import type * as realms from './features/realms/realms.schemas.js';
import type * as reports from './features/reports/reports.schemas.js';
import type * as sessions from './features/sessions/sessions.schemas.js';
import type * as transfer from './features/transfer/transfer.schemas.js';
import type * as providers from './features/upstream/providers.schemas.js';

/** The path of each field that only one side knows, or whose `Given` value is not `Taken`. `unknown` fits all. */
type Misfits<Given, Taken, Path extends string = ''> = unknown extends Given | Taken
  ? never
  : Given extends readonly (infer Item)[]
    ? Misfits<Item, Extract<Taken, readonly unknown[]>[number], Path>
    : Given extends object
      ? FieldMisfits<Given, Extract<Taken, object>, Path>
      : Given extends Taken
        ? never
        : Path;

type FieldMisfits<Given, Taken, Path extends string> = [Taken] extends [never]
  ? Path
  : {
      [Name in (keyof Given | keyof Taken) & string]: Name extends keyof Given & keyof Taken
        ? Misfits<Given[Name], Taken[Name], `${Path}.${Name}`>
        : `${Path}.${Name}`;
    }[(keyof Given | keyof Taken) & string];

/** A schema may take more spellings than the type has, as it does for a form, but no other fields. */
type Request<Schema, Type> = Misfits<Type, z.input<Schema>>;
type Answer<Schema, Type> = Misfits<Type, z.output<Schema>> | Misfits<z.output<Schema>, Type>;
type None<Drift extends never> = Drift;

/** Known to the schema so that it can authenticate the client, or refuse them by name. */
type OAuthOnly = `.${keyof oauth.Credentials | 'actor_token' | 'resource'}`;

export type Contract = [
  None<Request<typeof login.loginBody, Api.LoginRequest>>,
  None<Request<typeof sessions.refreshBody, Api.RefreshRequest>>,
  None<Exclude<Request<typeof sessions.logoutBody, Api.LogoutRequest>, '.cookie'>>,
  None<Exclude<Request<typeof sessions.cookieLogoutBody, Api.CookieLogoutRequest>, '.cookie'>>,
  None<Answer<typeof sessions.tokenAnswer, Api.TokenAnswer>>,
  None<Answer<typeof sessions.sessionPage, Api.Page<Api.SessionItem>>>,

  None<Answer<typeof me.identity, Api.Identity>>,
  None<Answer<typeof me.ownRights, Api.Rights>>,
  None<Request<typeof me.passwordChange, Api.PasswordChange>>,

  None<Request<typeof users.newUser, Api.NewUser>>,
  None<Request<typeof users.userChange, Api.UserChange>>,
  None<Answer<typeof users.userPage, Api.Page<Api.User>>>,
  None<Answer<typeof users.userSummary, Api.UserSummary>>,
  None<Exclude<Request<typeof users.userQuery, Api.UserFilter>, '.limit' | '.cursor'>>,
  None<Answer<typeof users.roleList, Api.RoleList>>,

  None<Request<typeof links.linkRequest, Api.LinkRequest>>,
  None<Answer<typeof links.link, Api.Link>>,
  None<Request<typeof links.emailChange, Api.EmailChange>>,
  None<Answer<typeof links.emailChanged, Api.EmailChanged>>,

  None<Request<typeof transfer.importBatch, Api.ImportBatch>>,
  None<Answer<typeof transfer.importReport, Api.ImportReport>>,
  None<Answer<typeof transfer.exportPage, Api.Page<Api.ExportedUser>>>,

  None<
    Request<typeof login.secondFactorBody, Omit<Api.SecondFactorRequest, 'passkey'> & { passkey?: unknown }>
  >,
  None<Answer<typeof login.enrolledLogin, Api.EnrolledLogin>>,
  None<Answer<typeof factors.totpSecret, Api.TotpSecret>>,
  None<Answer<typeof login.passkeyChallenge, Api.PasskeyChallenge>>,
  None<Answer<typeof login.stepUpOptions, Api.StepUpOptions>>,
  None<Answer<typeof factors.factorList, Api.FactorList>>,
  None<Answer<typeof factors.reencryption, Api.Reencryption>>,

  None<Request<typeof apiKeys.newOwnApiKey, Api.NewOwnApiKey>>,
  None<Answer<typeof apiKeys.createdApiKey, Api.CreatedApiKey>>,
  None<Answer<typeof apiKeys.apiKeyPage, Api.Page<Api.ApiKeyItem>>>,
  None<Request<typeof apiKeys.apiKeyExchange, Api.ApiKeyExchange>>,
  None<Answer<typeof apiKeys.apiKeyToken, Api.ApiKeyToken>>,

  None<Request<typeof clients.newClient, Api.NewClient>>,
  None<Request<typeof clients.clientChange, Api.ClientChange>>,
  None<Request<typeof clients.secretRotation, Api.SecretRotation>>,
  None<Answer<typeof clients.clientPage, Api.Page<Api.Client>>>,
  None<Answer<typeof clients.createdClient, Api.CreatedClient>>,
  None<Answer<typeof clients.clientWithSecret, Api.ClientWithSecret>>,

  None<Request<typeof providers.newProvider, Api.NewProvider>>,
  None<Request<typeof providers.providerChange, Api.ProviderChange>>,
  None<Answer<typeof providers.providerPage, Api.Page<Api.Provider>>>,
  None<Answer<typeof providers.providerReencryption, Api.ProviderReencryption>>,
  None<Answer<typeof providers.providerLinkPage, Api.Page<Api.ProviderLink>>>,

  None<Exclude<Request<typeof oauth.tokenRequest, Api.OAuthTokenRequest>, OAuthOnly>>,
  None<Answer<typeof oauth.accessToken, Api.OAuthTokenAnswer>>,

  None<Answer<typeof realms.realmPage, Api.Page<Api.RealmItem>>>,
  None<Request<typeof realms.newOneTimeToken, Api.NewOneTimeToken>>,
  None<Answer<typeof realms.issuedOneTimeToken, Api.IssuedOneTimeToken>>,
  None<Request<typeof realms.presentedOneTimeToken, Api.PresentedOneTimeToken>>,
  None<Request<typeof realms.newSubjectApiKey, Api.NewSubjectApiKey>>,
  None<Request<typeof realms.loginAttempt, Api.LoginAttempt>>,
  None<Answer<typeof realms.openLoginAttempt, Api.OpenLoginAttempt>>,
  None<Request<typeof realms.loginAttemptOutcome, Api.LoginAttemptOutcome>>,

  None<Answer<typeof policy.policyHistory, Api.Page<Api.PolicyVersion>>>,
  None<Answer<typeof policy.policyPreview, Api.PolicyPreview>>,
  None<Request<typeof policy.policyRollback, Api.PolicyRollback>>,

  None<Answer<typeof dataLoss.dataLossStatus, Api.DataLossStatus>>,
  None<Answer<typeof keys.issuerList, Api.IssuerList>>,
  None<Exclude<Request<typeof audit.auditQuery, Api.AuditFilter>, '.limit' | '.cursor' | '.after'>>,
  None<Answer<typeof audit.auditPage, Api.Page<Api.AuditItem>>>,

  None<Answer<typeof reports.serviceList, Api.ServiceList>>,
  None<Answer<typeof reports.routePage, Api.Page<Api.RouteItem>>>,
  None<Answer<typeof reports.operationPage, Api.Page<Api.OperationItem>>>,
  None<Answer<typeof reports.whoCan, Api.WhoCan>>,
  None<Answer<typeof reports.policyFindings, Api.PolicyFindings>>,
  None<Exclude<Request<typeof reports.refusalQuery, Api.RefusalFilter>, '.limit' | '.cursor'>>,
  None<Answer<typeof reports.refusalPage, Api.Page<Api.RefusalItem>>>,
];

/** The check can fail. */
export type Refused = [
  // @ts-expect-error: a field is missing
  None<Answer<typeof users.user, Omit<Api.User, 'role'>>>,
  // @ts-expect-error: a field is of another type
  None<Answer<typeof users.userPage, Api.Page<Omit<Api.User, 'role'> & { role: number }>>>,
  // @ts-expect-error: a required field is optional
  None<Request<typeof users.newUser, Partial<Api.NewUser>>>,
];
