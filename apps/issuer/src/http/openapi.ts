import { applyDecorators, HttpCode, type INestApplication } from '@nestjs/common';
import {
  ApiOperation,
  ApiResponse,
  DocumentBuilder,
  type OpenAPIObject,
  SwaggerModule,
} from '@nestjs/swagger';
import type { z } from 'zod';

/** A route's status on success, and its entry in the OpenAPI document. */
export function Answers(status: number, summary: string, schema?: z.ZodType): MethodDecorator {
  return applyDecorators(
    HttpCode(status),
    ApiOperation({ summary }),
    ApiResponse({ status, description: 'Done', ...(schema && { standardSchema: schema }) }),
  );
}

function describeApi(app: INestApplication): OpenAPIObject {
  const header = new DocumentBuilder()
    .setTitle('Keymesh issuer')
    .setVersion('1')
    .setDescription(
      'Bodies are JSON or form-encoded. An error is `{"error": "<code>", "message": "…"}`; under /oauth it is ' +
        'that of RFC 6749. Admin routes need the token of a login with `"audience": "keymesh"`.',
    )
    .addBearerAuth()
    .build();
  return SwaggerModule.createDocument(app, header);
}

/** The document is built at the first request for it, which keeps start-up short. */
export function serveOpenApi(app: INestApplication): void {
  SwaggerModule.setup('docs', app, () => describeApi(app), {
    jsonDocumentUrl: 'docs/openapi.json',
    raw: ['json'],
    customSiteTitle: 'Keymesh API',
    // Otherwise the page sends its own address to an outside validator.
    swaggerOptions: { validatorUrl: null },
  });
}
