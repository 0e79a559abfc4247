// The reference, docs/api.md: every export and member with its doc comment, by topic.
import ts from 'typescript';
import { exported, isHidden, namedBy, statementsOf, supporting } from './declarations.js';

/** The title of each topic, its guide, and the paths in lib/ that belong to it. The first match counts. */
const TOPICS = [
  ['Descriptors and channels', 'descriptors.md', /^(channel\/|sources\/fd|loop\/io-condition)/],
  ['Children', 'processes.md', /^(process\/|sources\/(child|exit-status))/],
  ['Unix signals and threads', 'running.md', /^(sources\/(port|unix-signal|signal-number)|loop\/main-loop)/],
  ['The loop', 'loop.md', /^(poll|schedule|loop|sources)\//],
  ['Unix sockets', 'sockets.md', /^socket\//],
  ['Terminals', 'terminals.md', /^terminal\//],
  ['Files', 'files.md', /^files\//],
  ['Daemons', 'daemons.md', /^daemon\//],
  ['D-Bus', 'dbus.md', /^dbus\//],
  ['Objects', 'objects.md', /^(object|signal|closure|type)\//],
  ['Models', 'models.md', /^model\//],
];

/** A signature that is longer than this says more to the compiler than to a reader, and loses its types. */
const LONGEST_SIGNATURE = 130;

/** These only serve the compiler. */
const INNER_TYPES = ['Declares', 'Forms', 'Received', 'Sent'];

const INTRODUCTION = `# API reference

Every export and member, with its details and edge cases. Editors show the same text. \`gloop\` also has all that
\`gloop/object\` has. Times are in milliseconds. Long generic signatures are shown without their types.

<!-- Written by \`npm run api\` from the doc comments in lib/. Change those, and not this page. -->`;

const printer = ts.createPrinter({ removeComments: true });
const print = (node) =>
  printer
    .printNode(ts.EmitHint.Unspecified, node, node.getSourceFile())
    .replace(/import\("[^"]+"\)\./g, '')
    .replace(/\s+/g, ' ')
    .replace(/([[(]) | ([\])])|;( \})/g, '$1$2$3');
const code = (text) => (text.includes('`') ? `\`\` ${text} \`\`` : `\`${text}\``);
const hasFlag = (node, flag) => (ts.getCombinedModifierFlags(node) & ts.ModifierFlags[flag]) !== 0;
const commentOf = (node) => ts.getTextOfJSDocComment(node.jsDoc?.at(-1)?.comment) ?? '';
const anchorOf = (title) =>
  title
    .toLowerCase()
    .replace(/[^\w -]/g, '')
    .replaceAll(' ', '-');

/** Those that have a section. One that is not exported has it if its members are described, as options are. */
const described = [
  ...exported.keys(),
  ...supporting.filter(
    (symbol) =>
      !INNER_TYPES.includes(symbol.name) &&
      statementsOf(symbol).some((node) => ts.isInterfaceDeclaration(node) && membersOf(node).length > 0),
  ),
];

/** A function and a class may differ only in case, as `signal()` and `Signal` do, and each needs an anchor. */
function titleOf({ name, flags }) {
  if ((flags & ts.SymbolFlags.Function) === 0) return name;
  const hasTwin = described.some((other) => other.name !== name && anchorOf(other.name) === anchorOf(name));
  return `${name}()${hasTwin ? ' function' : ''}`;
}

function signatureOf(node, name) {
  const parameters = node.parameters?.filter((parameter) => parameter.name.getText() !== 'this');
  if (parameters === undefined || ts.isAccessor(node)) {
    const type = node.type ?? parameters?.[0]?.type;
    const whole = `${name}${node.questionToken ? '?' : ''}${type ? `: ${print(type)}` : ''}`;
    return whole.length > LONGEST_SIGNATURE ? name : whole;
  }
  const whole = `${name}(${parameters.map(print).join(', ')})${node.type ? `: ${print(node.type)}` : ''}`;
  const bare = ({ dotDotDotToken, name, questionToken }) =>
    `${dotDotDotToken ? '...' : ''}${ts.isIdentifier(name) ? name.text : 'options'}${questionToken ? '?' : ''}`;
  const isPlain = whole.length <= LONGEST_SIGNATURE && !/\b(NoInfer|SignalName|PropertyName)</.test(whole);
  return !isPlain ? `${name}(${parameters.map(bare).join(', ')})` : whole;
}

/** The described members in a declaration, however deep in its type they are. */
function membersOf(node) {
  return node.getChildren().flatMap((child) => {
    if (ts.isJSDoc(child)) return [];
    const isMember = ts.isClassElement(child) || ts.isTypeElement(child) || ts.isVariableStatement(child);
    if (!isMember) return membersOf(child);
    if (isHidden(child)) return [];
    const isMade = ts.isConstructorDeclaration(child) && !hasFlag(child, 'Protected');
    return isMade || commentOf(child) !== '' ? [child] : membersOf(child);
  });
}

/** The names of what these extend. A class that `with()` has made shows its base as the first argument of its type. */
function basesOf(nodes) {
  return nodes.flatMap((node) => {
    if (ts.isVariableStatement(node)) {
      const [{ name, type }] = node.declarationList.declarations;
      return name.text.endsWith('_base') ? type.typeArguments[0] : [];
    }
    return (node.heritageClauses ?? []).flatMap(({ types }) => types.map(({ expression }) => expression));
  });
}

/** A symbol's declarations, and those of its bases that have no section of their own. */
function declarationsOf(symbol) {
  const own = statementsOf(symbol);
  const hidden = basesOf(own).flatMap((base) => [...namedBy(base)]);
  return [...hidden.filter((base) => !described.includes(base)).flatMap(declarationsOf), ...own];
}

function linksFrom(nodes, self) {
  const named = new Set(nodes.flatMap((node) => [...namedBy(node)]));
  const isWorthALink = (symbol) => symbol !== self && described.includes(symbol);
  return [...named].filter(isWorthALink).map((symbol) => `[${symbol.name}](#${anchorOf(titleOf(symbol))})`);
}

/** Options are what a reader has to look up next. */
function seeOptions({ parameters }, self) {
  const links = linksFrom(parameters?.filter(({ name }) => name.getText() === 'options') ?? [], self);
  return links.length === 0 ? '' : ` Options: ${links.join(', ')}.`;
}

function memberLine(member, symbol) {
  const node = ts.isVariableStatement(member) ? member.declarationList.declarations[0] : member;
  const name = node.name?.getText() ?? '';
  const type = node.type === undefined ? '' : print(node.type);
  let signature;
  if (ts.isConstructorDeclaration(node)) signature = code(signatureOf(node, `new ${symbol.name}`));
  else if (type.startsWith('SignalSpec<'))
    signature = `Signal ${code(`${name}(${print(node.type.typeArguments[0]).slice(1, -1)})`)}`;
  else if (type.startsWith('Param<') && !ts.isClassElement(node))
    signature = `Property ${code(`${name}: ${print(node.type.typeArguments?.[0] ?? node.type)}`)}`;
  else {
    const owner = hasFlag(node, 'Static') || node !== member ? `${symbol.name}.` : '';
    signature = (hasFlag(node, 'Protected') ? 'Protected ' : '') + code(signatureOf(node, owner + name));
  }
  const text = commentOf(member) + seeOptions(node, symbol);
  return `- ${signature}${text && `: ${text.trim().replace(/\n(?=.)/g, '\n  ')}`}`;
}

function sectionOf(symbol) {
  const own = statementsOf(symbol);
  const paragraphs = own.flatMap((node) => {
    const isShown =
      ts.isFunctionDeclaration(node) || (ts.isTypeAliasDeclaration(node) && membersOf(node).length === 0);
    const head = isShown ? [code(signatureOf(node, symbol.name).replace(/^(\w+):/, 'type $1 ='))] : [];
    return [...head, (commentOf(node) + seeOptions(node, symbol)).trim()];
  });
  const bases = linksFrom(basesOf(declarationsOf(symbol)), symbol);
  if (bases.length > 0) paragraphs.push(`Extends ${bases.join(', ')}.`);
  if (!exported.has(symbol)) paragraphs.push('This name is not exported.');
  // A property is declared twice: as its Param, and as a field.
  const all = declarationsOf(symbol).flatMap(membersOf);
  const isField = (member) =>
    ts.isPropertySignature(member) &&
    all.find(({ name }) => name?.getText() === member.name.getText()) !== member;
  const members = all.filter((member) => !isField(member));
  const list = members.map((member) => memberLine(member, symbol)).join('\n');
  return [`### ${titleOf(symbol)}`, ...paragraphs, list]
    .filter((text) => text !== '' && text !== code(symbol.name))
    .join('\n\n');
}

function topicOf(symbol) {
  const path = /gloop-types\/(.*)/.exec(statementsOf(symbol)[0].getSourceFile().fileName)[1];
  const topic = TOPICS.find(([, , pattern]) => pattern.test(path));
  if (topic === undefined) throw new Error(`${symbol.name} is in ${path}, which belongs to no topic`);
  return topic;
}

export function reference() {
  const isValue = (symbol) => (symbol.flags & ts.SymbolFlags.Value) !== 0;
  const sorted = described.toSorted((a, b) => isValue(b) - isValue(a) || a.name.localeCompare(b.name, 'en'));
  const chapters = TOPICS.map((topic) => {
    const symbols = sorted.filter((symbol) => topicOf(symbol) === topic);
    const from = `From \`${exported.get(symbols[0])}\`. [The guide](${topic[1]}) shows the usual way.`;
    const index = symbols.filter(isValue).map((symbol) => `[${symbol.name}](#${anchorOf(titleOf(symbol))})`);
    return {
      row: `| [${topic[0]}](#${anchorOf(topic[0])}) | ${index.join(', ')} |`,
      text: [`## ${topic[0]}`, from, ...symbols.map(sectionOf)],
    };
  });
  const contents = [
    '| Topic | Functions, classes and constants |',
    '| --- | --- |',
    ...chapters.map(({ row }) => row),
  ];
  return `${[INTRODUCTION, contents.join('\n'), ...chapters.flatMap(({ text }) => text)].join('\n\n')}\n`;
}
