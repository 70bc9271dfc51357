import { BatchProcessor, EventType, processPartialResponse } from '@aws-lambda-powertools/batch';
import type {
  BaseRecord,
  BatchProcessingOptions,
  FailureResponse,
  PartialItemFailureResponse,
  SuccessResponse,
} from '@aws-lambda-powertools/batch/types';
import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { Context, SQSBatchResponse, SQSEvent, SQSRecord } from 'aws-lambda';
import { ConfigurationError } from '../base/errors.js';
import { aBoolean, aFunction, aString, checkOptions, checkValue, type Rules } from '../base/options.js';
import { aSchema } from '../base/schema.js';
import type { AnyMiddleware, RecordHandler, RecordMiddleware } from '../processing/handler.js';
import { forParser, invalidBody, runParser } from '../processing/parse.js';
import { nextTurn } from '../time/timers.js';
import {
  asLambdaRecords,
  RECORD_BATCH_RULES,
  type RecordBatchOptions,
  type RecordBatchSettings,
  recordBatchSettings,
  runRecords,
} from './record-batch.js';

type ParserConfig = NonNullable<ConstructorParameters<typeof BatchProcessor>[1]>;
type ParserOptions = { [Name in 'parser' | 'schema' | 'transformer']?: ParserConfig[Name] };

/** Options of `LargeMessageProcessor`. `parser`, `schema`, `innerSchema` and `transformer` are Powertools' own. */
export interface LargeMessageProcessorOptions<Parsed = unknown> extends RecordBatchOptions, ParserOptions {
  /** The schema of the body, which it also types for the handler of `createHandler`. Default: none. */
  innerSchema?: StandardSchemaV1<unknown, Parsed>;
}

/** Options of `createHandler`, which are those of Powertools' `processPartialResponse`. */
export interface CreateHandlerOptions {
  /** Throw when every record has failed. Default `true`. */
  throwOnFullBatchFailure?: boolean;
}

type LambdaHandler = (event: SQSEvent, context?: Context) => Promise<SQSBatchResponse>;

const OWNER = 'LargeMessageProcessor';
const RULES: Rules<LargeMessageProcessorOptions> = {
  ...RECORD_BATCH_RULES,
  parser: aFunction,
  schema: aSchema,
  innerSchema: aSchema,
  transformer: aString,
};

/**
 * A Powertools Batch processor, for standard and FIFO queues, that fetches each payload just ahead of its turn. `Body`
 * is the body that the next middleware gets, and `Parsed` what `innerSchema` makes of it after all middleware.
 *
 * In a durable function, a record handler's context has no `step`, so use the enclosing handler's. A record that meets
 * `handlerTimeoutMs` fails the execution.
 */
export class LargeMessageProcessor<Body = string, Parsed = unknown> extends BatchProcessor {
  readonly #settings: RecordBatchSettings;
  readonly #middleware: AnyMiddleware[] = [];

  constructor(options: LargeMessageProcessorOptions<Parsed> = {}) {
    checkOptions(OWNER, options, RULES);
    const { parser, schema, innerSchema, transformer } = options;
    if (Boolean(parser) !== Boolean(schema ?? innerSchema)) {
      throw new ConfigurationError(`${OWNER}: option "parser" goes together with "schema" or "innerSchema".`);
    }
    super(EventType.SQS, parser && ({ parser, schema, innerSchema, transformer } as ParserConfig));
    this.#settings = recordBatchSettings(options);
  }

  /** Adds middleware, which runs in order around the record handler. */
  use<NextBody = Body>(
    middleware: RecordMiddleware<Body, NextBody>,
  ): LargeMessageProcessor<NextBody, Parsed> {
    checkValue('use: the middleware', middleware, aFunction);
    this.#middleware.push(middleware as AnyMiddleware);
    return this as LargeMessageProcessor<unknown> as LargeMessageProcessor<NextBody, Parsed>;
  }

  /**
   * Makes the Lambda handler. The record handler's body has the type that the middleware gives it, and that of
   * `innerSchema` as well. So a parsed record still fits a function that takes an `SQSRecord`.
   *
   * Only this method checks the body's type. `processPartialResponse` takes any function, so there a handler that
   * parses a parsed body compiles, and fails every record.
   */
  createHandler(recordHandler: RecordHandler<Body & Parsed>, options?: CreateHandlerOptions): LambdaHandler;
  /** The same without `innerSchema`. */
  createHandler(recordHandler: RecordHandler<Body>, options?: CreateHandlerOptions): LambdaHandler;
  createHandler(recordHandler: RecordHandler<never>, options: CreateHandlerOptions = {}): LambdaHandler {
    checkValue('createHandler: the record handler', recordHandler, aFunction);
    checkOptions('createHandler', options, { throwOnFullBatchFailure: aBoolean });
    return (event, context) =>
      processPartialResponse<BatchProcessor>(event, recordHandler, this, { ...options, context });
  }

  protected override get batchResponse(): PartialItemFailureResponse {
    return super.batchResponse;
  }

  /** Powertools' constructor sets it, which on Managed Instances throws outside an invocation. Each batch resets it. */
  protected override set batchResponse(response: PartialItemFailureResponse) {
    const isConstructed = #settings in this;
    if (isConstructed) super.batchResponse = response;
  }

  /** Powertools would keep the last invocation's options, and with them a deadline that has passed. */
  override register(
    records: BaseRecord[],
    handler: CallableFunction,
    options?: BatchProcessingOptions,
  ): this {
    return super.register(records, handler, options ?? {});
  }

  override async process(): Promise<(SuccessResponse | FailureResponse)[]> {
    const { handler, options } = this;
    const records = asLambdaRecords(OWNER, this.records);
    const settings =
      options?.processInParallel === false ? { ...this.#settings, concurrency: 1 } : this.#settings;
    const middleware = [...this.#middleware, ...(this.parserConfig ? [this.#parse] : [])];
    const results = await runRecords(
      records,
      handler as RecordHandler<never>,
      middleware,
      options?.context,
      settings,
    );

    // Powertools keeps state on the processor, and other invocations may be using it. From a turn of its own,
    // nothing can come between here and the caller's reading of the response.
    await nextTurn();
    this.register(records, handler, options);
    this.prepare();
    const entries = results.map((outcome, index) => {
      const record = records[index] as SQSRecord;
      return outcome.fate === 'failed'
        ? this.failureHandler(record, outcome.error)
        : this.successHandler(record, outcome.error ? undefined : outcome.result);
    });
    this.clean();
    return entries;
  }

  /** Payloads are fetched asynchronously, so this always throws. */
  override processSync(): (SuccessResponse | FailureResponse)[] {
    throw new ConfigurationError(
      `${OWNER} is asynchronous. Use createHandler, or await processPartialResponse(event, handler, processor, { context }).`,
    );
  }

  readonly #parse: RecordMiddleware<string, unknown> = async (given, next, context) => {
    const record = await forParser(given, context);
    const config = this.parserConfig as Extract<ParserConfig, { parser: unknown }>;
    const parse = (): Promise<unknown> =>
      config.parser(record, EventType.SQS, this.logger, config).catch((error: Error) => {
        if (error.name !== 'ParsingError') throw error;
        // Its message is "path: reason; …", and a reason may quote the body.
        const field = /^([\w.-]{1,200}): /.exec(error.message)?.[1];
        throw invalidBody(record, `fails its schema${field ? ` at ${field}` : ''}`, error);
      });
    return next(await runParser(record, parse as () => Promise<SQSRecord>));
  };
}
