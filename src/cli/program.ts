import { Command, InvalidArgumentError, Option } from 'commander';
import {
  aBucket,
  aBucketName,
  aList,
  aMediaType,
  aNumberFrom,
  anEndpoint,
  someAttributes,
  someText,
  someVariables,
} from './arguments.js';
import { examples, payloadStores, QUEUE, type Run } from './command-parts.js';
import { addDeadLetterCommands } from './dead-letter-commands.js';
import { printableLines } from './terminal/text.js';
import { packageVersion } from './version.js';

const MODULE = 'the TypeScript or JavaScript file that exports the handler';
const ONE_EVENT = '--event takes one file. Run the command once for each event.';

/** The commands and their options. Each loads its code, and the AWS clients, only when it runs. */
export function createProgram(run: Run): Command {
  const program = new Command('sqs-large-message')
    .description('Check, inspect and mend SQS queues with payloads in S3, and run their handlers locally.')
    .option('--region <region>', 'for a queue given by name (default: AWS_REGION, or the profile)', someText)
    .option('--profile <name>', 'the AWS profile (default: AWS_PROFILE)', someText)
    .option('--endpoint-url <url>', 'for every service (default: AWS_ENDPOINT_URL)', anEndpoint)
    .version(packageVersion(), '--version', "print the package's version")
    .configureHelp({ showGlobalOptions: true })
    .configureOutput({ outputError: (text, write) => write(printableLines(text)) })
    .exitOverride()
    .addHelpText(
      'after',
      examples(
        'doctor orders',
        'peek orders-dlq --summary',
        'redrive orders-dlq --dry-run',
        'send orders order.json --bucket payloads',
        'invoke src/handler.ts --body order.json',
      ),
    )
    .addHelpText(
      'afterAll',
      '\nExit status: 0 done, 1 something failed or was found wrong, 2 it could not run.',
    );

  program
    .command('doctor')
    .summary('check a queue and what surrounds it for settings that lose messages')
    .description("Check a queue's functions, dead-letter queue, bucket and topics. It only reads.")
    .argument('<queue>', QUEUE)
    .option(
      '--bucket <name>',
      "the payload bucket (default: found in the function's variables or role)",
      aBucketName,
    )
    .option('--key-prefix <prefix>', "the senders' keyPrefix")
    .option('--keep-fields <names>', "the senders' keepFields, which body filters may use", aList)
    .option('--role <arn>', "a container's role, checked as a function's is", someText)
    .option('--strict', 'exit with 1 after a warning too')
    .option('--json', 'print one JSON object')
    .addHelpText('after', examples('doctor orders', 'doctor orders --bucket payloads --strict --json'))
    .action((queue: string, _, command: Command) =>
      run(async (context) =>
        (await import('./doctor/doctor.js')).doctor(queue, command.optsWithGlobals(), context),
      ),
    );

  addDeadLetterCommands(program, run);

  describingMessages(program.command('send'))
    .summary('send a file or standard input, of any size')
    .description('Send a file or standard input as one message, or as a message for each line.')
    .argument('<queue>', QUEUE)
    .argument('<file>', 'a path, or - for standard input')
    .option('--bucket <name>', 'where payloads go that do not fit in a message', aBucket)
    .option('--key-prefix <prefix>', "put in front of each payload's key")
    .option('--lines', 'send each line that is not blank; the text is UTF-8 or UTF-16')
    .option('--group <id>', 'the message group, which a FIFO queue needs', someText)
    .addHelpText(
      'after',
      examples(
        'send orders export.zip --bucket payloads',
        'send orders.fifo - --lines --group eu < orders.jsonl',
      ),
    )
    .action((queue: string, file: string, _, command: Command) =>
      run(async (context) =>
        (await import('./send/send.js')).send(queue, file, command.optsWithGlobals(), context),
      ),
    );

  describingMessages(runningAFunction(program.command('invoke')))
    .summary('run your handler once on this machine, with no account')
    .description('Run a handler against an emulator, and say what Lambda would do with each record.')
    .argument('<module>', MODULE)
    .option('--body <file...>', 'offload each file as a message of one batch; - is standard input')
    .addOption(
      new Option('--event <file>', 'a Lambda event, such as a sample or what peek --save wrote')
        .argParser(oneEvent)
        .conflicts(['body', 'attribute', 'contentType']),
    )
    .addOption(payloadStores())
    .option('--json', 'print one JSON object')
    .addHelpText(
      'after',
      examples(
        'invoke src/handler.ts --body order.json scan.pdf',
        'invoke src/handler.ts --event events/19dd0b57-b21e-4ac1-bd88-01bbb068cb78.json --json',
      ),
    )
    // A shell's pattern after --event leaves further arguments, and Commander's own error would not name the cause.
    .allowExcessArguments()
    .hook('preAction', (command) => {
      if (command.args.length > 1) command.error(`error: invoke takes one module, and ${ONE_EVENT}`);
    })
    .action((module: string, _, command: Command) =>
      run(async (context) =>
        (await import('./invoke/invoke.js')).invoke(module, command.optsWithGlobals(), context),
      ),
    );

  runningAFunction(program.command('dev'))
    .summary('serve a queue and a bucket on this machine, and feed your handler')
    .description(
      'Serve a queue, its dead-letter queue and a bucket. Feed a handler as a mapping would, and reload it on a change.',
    )
    .argument('[module]', MODULE)
    .option('--port <n>', 'where to listen; 0 takes a free port', aNumberFrom(0, 65_535), 4566)
    .option('--host <address>', 'listen here, for containers (default: loopback)', someText)
    .option('--fifo', 'make them FIFO queues')
    .addHelpText('after', examples('dev src/handler.ts > local.env', 'dev --fifo --port 0'))
    .action((module: string | undefined, _, command: Command) =>
      run(async (context) => (await import('./dev/dev.js')).dev(module, command.optsWithGlobals(), context)),
    );

  return program;
}

function runningAFunction(command: Command): Command {
  return command
    .option('--handler <name>', 'the export to call', someText, 'handler')
    .option('--memory <mb>', "the function's memory, which sets size limits", aNumberFrom(128, 32_768), 1024)
    .option('--timeout <seconds>', "the function's timeout", aNumberFrom(1, 5400), 60)
    .option(
      '--env <name=value>',
      "a variable for the function, even one of AWS's; can be repeated",
      someVariables,
    );
}

function describingMessages(command: Command): Command {
  return command
    .option('--attribute <name=value>', 'a String attribute of each message; can be repeated', someAttributes)
    .option('--content-type <type>', 'the Content-Type of each payload in S3', aMediaType);
}

function oneEvent(path: string, earlier: string | undefined): string {
  if (earlier) throw new InvalidArgumentError(ONE_EVENT);
  return someText(path);
}
