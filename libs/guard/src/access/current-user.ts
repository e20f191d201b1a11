import { createParamDecorator } from '@nestjs/common';
import { principalOf } from '../transports/transports.js';
import { tokenOf } from '../verifier/principal.js';

/** The caller's `Principal`. Undefined where a caller without a token was let in. */
export const CurrentUser: () => ParameterDecorator = createParamDecorator((_data: unknown, context) =>
  principalOf(context),
);

/** The caller's verified token as it was sent, for calling another service on their behalf. */
export const CurrentToken: () => ParameterDecorator = createParamDecorator((_data: unknown, context) =>
  tokenOf(principalOf(context)),
);
