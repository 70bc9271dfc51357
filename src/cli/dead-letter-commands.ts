import { type Command, Option } from 'commander';
import { aBucket, aCount, aList, aMediaType, aPattern, aRate, someReasons, someText } from './arguments.js';
import { examples, payloadStores, QUEUE, type Run } from './command-parts.js';

const FILTERS: string[] = ['grep', 'reason'];

/** Defines the commands that go through a queue's messages: `peek`, `redrive` and `delete`. */
export function addDeadLetterCommands(program: Command, run: Run): void {
  choosingMessages(program.command('peek').addOption(limit()))
    .summary('list messages with their payloads, and leave them where they are')
    .description(
      'List messages, why they failed and their payloads. It deletes nothing and leaves every message visible.',
    )
    .addOption(
      new Option(
        '--summary',
        'count the messages of each reason, with its ids and numbers shown as #',
      ).conflicts(['payload', 'save']),
    )
    .addOption(
      new Option('--payload', 'write only the payload of the message that --id names').conflicts([
        'json',
        'save',
        ...FILTERS,
      ]),
    )
    .option('--save <folder>', 'write each message as a Lambda event, with its payload', someText)
    .option('--json', 'print a line of JSON for each message, or with --summary for each reason')
    .addHelpText(
      'after',
      examples(
        'peek orders-dlq --summary',
        "peek orders-dlq --reason 'Unknown SKU' --limit 20",
        "peek orders-dlq --grep 'customer-4[0-9]' --save events",
        'peek orders-dlq --id 19dd0b57 --payload > order.json',
      ),
    )
    .action((queue: string, _, command: Command) =>
      run(async (context) =>
        (await import('./peek/peek.js')).peek(queue, command.optsWithGlobals(), context),
      ),
    );

  choosingMessages(program.command('redrive').addOption(limit()))
    .summary('send dead letters back to where they came from')
    .description(
      'Move messages with their pointers and attributes. Each is deleted only after its copy was accepted.',
    )
    .option('--to <queue>', 'where they go (default: where each came from)', someText)
    .option('--rate <n>', 'the most messages a second', aRate)
    .addOption(
      new Option(
        '--replace <file>',
        'send this as the payload of the message that --id names; - is standard input',
      )
        .argParser(someText)
        .conflicts(FILTERS),
    )
    .option('--bucket <name>', "where the new payload goes (default: the old payload's bucket)", aBucket)
    .option(
      '--content-type <type>',
      "the new payload's Content-Type (default: the old payload's)",
      aMediaType,
    )
    .option('--dry-run', 'say what would be moved, and move nothing')
    .option('--out-of-order', 'let a FIFO message pass an earlier one of its group that stays')
    .option('--no-payload-check', 'move messages without asking S3 whether their payloads exist')
    .option('--json', 'print a line of JSON for each chosen message')
    .addHelpText(
      'after',
      examples(
        'redrive orders-dlq --dry-run',
        "redrive orders-dlq --reason 'timed out' --rate 50",
        'redrive orders-dlq --to orders-staging --limit 1',
        'redrive orders-dlq --id 19dd0b57 --replace order.json',
      ),
    )
    .action((queue: string, _, command: Command) =>
      run(async (context) =>
        (await import('./redrive/redrive.js')).redrive(queue, command.optsWithGlobals(), context),
      ),
    );

  choosingMessages(program.command('delete'))
    .summary('discard messages and their payloads')
    .description(
      'Delete the chosen messages, and then each payload that is not shared and that no other message of the queue points to.',
    )
    .addOption(
      new Option('--all', 'every message that is in the queue at the start').conflicts(['id', ...FILTERS]),
    )
    .option('--save <folder>', 'first write each message as a Lambda event, with its payload', someText)
    .option('--keep-payloads', 'delete only the messages')
    .addOption(
      new Option(
        '--bucket <name>',
        "delete payloads only here (default: in any bucket of the queue's account)",
      )
        .argParser(aBucket)
        .conflicts('keepPayloads'),
    )
    .option('--dry-run', 'say what would be deleted, and neither save nor delete')
    .option('--yes', 'do not ask; needed where there is no terminal')
    .option('--json', 'print a line of JSON for each chosen message')
    .addHelpText(
      'after',
      examples(
        "delete orders-dlq --reason 'Unknown SKU' --dry-run",
        'delete orders-dlq --id 19dd0b57',
        'delete orders-dlq --all --save discarded --yes',
      ),
    )
    .action((queue: string, _, command: Command) =>
      run(async (context) =>
        (await import('./delete/delete.js')).deleteMessages(queue, command.optsWithGlobals(), context),
      ),
    );
}

function limit(): Option {
  return new Option('--limit <n>', 'stop after this many messages (default: all)').argParser(aCount);
}

function choosingMessages(command: Command): Command {
  return command
    .argument('<queue>', QUEUE)
    .option(
      '--id <id>',
      'only this message, by its id here or on its source queue, or by a prefix that no other has; can be repeated',
      aList,
    )
    .option('--grep <regex>', 'only messages whose payload matches this JavaScript pattern', aPattern)
    .option(
      '--reason <regex>',
      'only messages whose reason matches this pattern, or is this whole reason from peek --summary; can be repeated',
      someReasons,
    )
    .addOption(payloadStores())
    .option('--force', 'look even at a queue with a redrive policy, where that uses up a receive');
}
