import { applyDecorators, HttpCode, type INestApplication } from '@nestjs/common';
import {
  ApiOperation,
  ApiResponse,
  DocumentBuilder,
  type OpenAPIObject,
  SwaggerModule,
} from '@nestjs/swagger';
import type { z } from 'zod';

type DeepReadonly<Value> = Value extends object
  ? { readonly [Key in keyof Value]: DeepReadonly<Value[Key]> }
  : Value;

/** Fits only a handler that returns a `Value`, or sends its answer itself. */
type ReturnsDecorator<Value> = <Handler extends (...args: never[]) => Value | Promise<Value> | Promise<void>>(
  target: object,
  name: string,
  descriptor: TypedPropertyDescriptor<Handler>,
) => void;

/** A route's status on success, and its entry in the OpenAPI document. The handler must return what `schema` says. */
export function Answers<Body = unknown>(
  status: number,
  summary: string,
  schema?: z.ZodType<Body>,
): ReturnsDecorator<DeepReadonly<Body>> {
  return applyDecorators(
    HttpCode(status),
    ApiOperation({ summary }),
    ApiResponse({ status, description: 'Done', ...(schema && { standardSchema: schema }) }),
  );
}

/** Generated clients name their methods after these ids, so a route keeps its id when it moves to another controller. */
function operationId(controller: string, handler: string): string {
  const hasMoved = controller === 'RefreshController' || controller === 'LogoutController';
  return `${hasMoved ? 'SessionsController' : controller}_${handler}`;
}

function describeApi(app: INestApplication, publicUrl: string): OpenAPIObject {
  const header = new DocumentBuilder()
    .setTitle('Keymesh issuer')
    .setVersion('1')
    .setDescription(
      'Bodies are JSON or form-encoded. An error is `{"error": "<code>", "message": "…"}`; under /oauth it is ' +
        'that of RFC 6749. Admin routes need the token of a login with `"audience": "keymesh"`.',
    )
    .addBearerAuth();
  // With no server named, paths start at the root of whichever host served the document.
  if (new URL(publicUrl).pathname !== '/') header.addServer(publicUrl);
  return SwaggerModule.createDocument(app, header.build(), { operationIdFactory: operationId });
}

/** The document is built at the first request for it, which keeps start-up short. */
export function serveOpenApi(app: INestApplication, publicUrl: string): void {
  SwaggerModule.setup('docs', app, () => describeApi(app, publicUrl), {
    jsonDocumentUrl: 'docs/openapi.json',
    raw: ['json'],
    customSiteTitle: 'Keymesh API',
    // Otherwise the page sends its own address to an outside validator.
    swaggerOptions: { validatorUrl: null },
  });
}
