// The reference, docs/api.md: every export and member with its doc comment, by topic.
import ts from 'typescript';
import { checker, exported, isHidden, namedBy, statementsOf, supporting } from './declarations.js';

/** The title of each topic, its guide, and the paths in lib/ that belong to it. The first match counts. */
const TOPICS = [
  ['Devices', 'devices.md', /^channel\/(ioctl|lock-fd)/],
  ['Descriptors and channels', 'descriptors.md', /^(channel\/|sources\/fd|loop\/io-condition)/],
  ['Children', 'processes.md', /^(process\/|sources\/(child|exit-status|process-usage))/],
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

/** These have no section. They only serve the compiler, or their members are shown where they are inherited. */
const INNER_TYPES = ['Forms', 'ObjectSignals', 'Received', 'Sent'];

/** These have a section, and are in so many signatures that a link from each would be in the way. */
const UNLINKED = ['ClassLike', 'Declares', 'TypeLike', 'ValueOf'];

const INTRODUCTION = `# API reference

Every export and member, with its details and edge cases. Editors show the same text. \`gloop\` also has all that
\`gloop/object\` has. Times are in milliseconds. Long generic signatures are shown without their types.
The loop's guide has the rules for [errors](loop.md#errors) and for [how things end](loop.md#how-things-end).

<!-- Written by \`npm run api\` from the doc comments in lib/. Change those, and not this page. -->`;

const printer = ts.createPrinter({ removeComments: true });
const printAsIs = (node) =>
  printer
    .printNode(ts.EmitHint.Unspecified, node, node.getSourceFile())
    .replace(/import\("[^"]+"\)\.|<ArrayBufferLike>/g, '')
    .replace(/\s+/g, ' ')
    .replace(/([[(]) | ([\])])|;( \})/g, '$1$2$3');
const code = (text) => (text.includes('`') ? `\`\` ${text} \`\`` : `\`${text}\``);
const hasFlag = (node, flag) => (ts.getCombinedModifierFlags(node) & ts.ModifierFlags[flag]) !== 0;
const commentOf = (node) => ts.getTextOfJSDocComment(node.jsDoc?.at(-1)?.comment) ?? '';
const isValue = (symbol) => (symbol.flags & ts.SymbolFlags.Value) !== 0;
const isReferenceTo = (name, type) => type !== undefined && printAsIs(type).startsWith(`${name}<`);
const isOfConstant = (node) => ts.findAncestor(node, ts.isVariableStatement) !== undefined;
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

/** Names may differ only in case, as `signal()` and `Signal` do, or not at all, and each needs an anchor. */
function titleOf(symbol) {
  const { name, flags } = symbol;
  const hasTwin = described.some((other) => other !== symbol && anchorOf(other.name) === anchorOf(name));
  if (flags & ts.SymbolFlags.Function) return `${name}()${hasTwin ? ' function' : ''}`;
  return hasTwin && !exported.has(symbol) ? `${name} (${topicOf(symbol)[0]})` : name;
}

const linkTo = (symbol) => `[${symbol.name}](#${anchorOf(titleOf(symbol))})`;

/** An alias that has no section is spelled out, since a reader could not look it up. */
function print(node) {
  if (isReferenceTo('NoInfer', node)) return print(node.typeArguments[0]);
  const aliases = [...new Set(namedBy(node))].filter((symbol) => !described.includes(symbol));
  return aliases.flatMap(statementsOf).reduce((text, alias) => {
    if (!ts.isTypeAliasDeclaration(alias) || alias.typeParameters) return text;
    const shape = printAsIs(alias.type);
    return text.replace(new RegExp(`\\b${alias.name.text}\\b(\\[\\])?`, 'g'), (_, list) =>
      list ? `(${shape})[]` : shape,
    );
  }, printAsIs(node));
}

function signatureOf(node, name) {
  const parameters = node.parameters?.filter((parameter) => parameter.name.getText() !== 'this');
  if (parameters === undefined || ts.isAccessor(node)) {
    const type = node.type ?? parameters?.[0]?.type;
    const whole = `${name}${node.questionToken ? '?' : ''}${type ? `: ${print(type)}` : ''}`;
    return whole.length > LONGEST_SIGNATURE ? name : whole;
  }
  const result = node.type ? `: ${print(node.type)}` : '';
  const whole = `${name}(${parameters.map(print).join(', ')})${result}`;
  if (whole.length <= LONGEST_SIGNATURE && !/\b(NoInfer|SignalName|PropertyName|WritableName)</.test(whole))
    return whole;
  const bare = ({ dotDotDotToken, name, questionToken }) =>
    `${dotDotDotToken ? '...' : ''}${ts.isIdentifier(name) ? name.text : 'options'}${questionToken ? '?' : ''}`;
  return `${name}(${parameters.map(bare).join(', ')})${node.type ? outlineOf(node.type).replace(/^(?=.)/, ': ') : ''}`;
}

/** The class or the keys of a result, or nothing for one that only the compiler can work out. */
function outlineOf(type) {
  if (ts.isTypeLiteralNode(type)) return `{ ${type.members.map(({ name }) => name.getText()).join(', ')} }`;
  if (isReferenceTo('Promise', type)) return `Promise<${outlineOf(type.typeArguments[0]) || '…'}>`;
  if (ts.isToken(type)) return print(type);
  const head = /^\w*/.exec(print(type))[0];
  return described.some((symbol) => symbol.name === head && isValue(symbol)) ? head : '';
}

/** The ways to call a member: its overloads, or for a constant such as `Param.int`, those of its type. */
function callsOf(node) {
  if (
    ts.isPropertyDeclaration(node)
      ? hasFlag(node, 'Static')
      : ts.isPropertySignature(node) && isOfConstant(node)
  ) {
    const calls = checker.getTypeAtLocation(node).getCallSignatures();
    if (calls.length > 0) return [calls.at(-1).declaration];
  }
  if (!ts.isMethodDeclaration(node) && !ts.isMethodSignature(node)) return [node];
  const overloads = node.parent.members.filter(({ symbol }) => symbol === node.symbol);
  return overloads.filter((other) => other === node || commentOf(other) === '');
}

/** The described members in a declaration, however deep in its type they are. */
function membersOf(node) {
  return node.getChildren().flatMap((child) => {
    if (ts.isJSDoc(child)) return [];
    const isMember = ts.isClassElement(child) || ts.isTypeElement(child) || ts.isVariableStatement(child);
    if (!isMember) return membersOf(child);
    if (isHidden(child) || ts.getJSDocTags(child).some(({ tagName }) => tagName.text === 'hidden')) return [];
    const isMade = ts.isConstructorDeclaration(child) && !hasFlag(child, 'Protected');
    return isMade || commentOf(child) !== '' ? [child] : membersOf(child);
  });
}

/** The types that these extend. A class that `with()` has made has its base as the first argument of its type. */
function basesOf(nodes) {
  return nodes.flatMap((node) => {
    if (ts.isVariableStatement(node)) {
      const [{ type }] = node.declarationList.declarations;
      return isReferenceTo('Derived', type) ? type.typeArguments[0] : [];
    }
    if (ts.isTypeAliasDeclaration(node) && ts.isIntersectionTypeNode(node.type) && membersOf(node).length > 0)
      return node.type.types.filter(ts.isTypeReferenceNode).map(({ typeName }) => typeName);
    const clause = node.heritageClauses?.find(({ token }) => token === ts.SyntaxKind.ExtendsKeyword);
    return (clause?.types ?? []).flatMap((type) => {
      if (isReferenceTo('Declares', type)) return type.typeArguments.filter(ts.isTypeReferenceNode);
      return isReferenceTo('Omit', type) || isReferenceTo('Pick', type) ? type : type.expression;
    });
  });
}

/** A symbol's declarations, and those of its bases that have no section of their own. */
function declarationsOf(symbol) {
  const own = statementsOf(symbol);
  const hidden = basesOf(own).flatMap((base) => [...namedBy(base)]);
  return [...hidden.filter((base) => !described.includes(base)).flatMap(declarationsOf), ...own];
}

/** Nothing for a base whose members are shown in place. */
function describeBase(base) {
  const [symbol] = namedBy(base);
  if (symbol === undefined) return code(print(base));
  if (!described.includes(symbol)) return [];
  if (!ts.isExpressionWithTypeArguments(base)) return linkTo(symbol);
  const keys = print(base.typeArguments[1]).replace(/['"]/g, '`').replaceAll(' |', ',');
  return `${linkTo(symbol)} ${isReferenceTo('Omit', base) ? 'without' : 'with only'} ${keys}`;
}

/** The symbols that a node names, by way of any aliases that have no section. */
function reachedFrom(node) {
  const reached = new Set(namedBy(node));
  for (const symbol of reached) {
    const aliases = described.includes(symbol) ? [] : statementsOf(symbol).filter(ts.isTypeAliasDeclaration);
    for (const alias of aliases) for (const named of namedBy(alias.type)) reached.add(named);
  }
  return [...reached];
}

/** A comment, with links to the options and other shapes in the signatures, which a reader has to look up next. */
function textOf(documented, nodes, self) {
  const parts = nodes.flatMap(({ parameters = [], type }) => [...parameters, type ?? []].flat());
  const isShape = (symbol) =>
    described.includes(symbol) && !isValue(symbol) && !UNLINKED.includes(symbol.name);
  const named = new Set(
    parts.flatMap((part) => (ts.isTypeAliasDeclaration(documented) ? reachedFrom(part) : [...namedBy(part)])),
  );
  const links = [...named].filter((symbol) => symbol !== self && isShape(symbol)).map(linkTo);
  const comment = commentOf(documented).trim();
  if (links.length === 0) return comment;
  return `${comment}${comment.includes('\n\n') ? '\n\n' : ' '}See ${links.join(', ')}.`.trim();
}

/** What comes before the name of a class's member. */
function modifiersOf(node) {
  if (!ts.isClassElement(node)) return '';
  const isReadOnly = ts.isGetAccessor(node)
    ? !node.symbol.declarations.some(ts.isSetAccessor)
    : hasFlag(node, 'Readonly') && !hasFlag(node, 'Static');
  const words = ['Protected', 'Abstract']
    .filter((flag) => hasFlag(node, flag))
    .map((flag) => flag.toLowerCase());
  return [...words, ...(isReadOnly ? ['readonly'] : []), ''].join(' ');
}

function headOf(node, symbol) {
  if (ts.isConstructorDeclaration(node)) return code(signatureOf(node, `new ${symbol.name}`));
  const name = node.name?.getText() ?? '';
  const [first, writable, constructOnly] = node.type?.typeArguments?.map(print) ?? [];
  if (isReferenceTo('SignalSpec', node.type)) return `Signal ${code(`${name}(${first.slice(1, -1)})`)}`;
  if (isReferenceTo('Param', node.type) && ts.isPropertySignature(node)) {
    const limit = writable === 'false' ? ', read-only' : constructOnly === 'true' ? ', construct-only' : '';
    return `Property ${code(`${name}: ${first}`)}${limit}`;
  }
  const owner = hasFlag(node, 'Static') || isOfConstant(node) ? `${symbol.name}.` : '';
  const signatures = callsOf(node).map((call) => code(modifiersOf(node) + signatureOf(call, owner + name)));
  return [...new Set(signatures)].join(' or ');
}

function memberLine(member, symbol) {
  const node = ts.isVariableStatement(member) ? member.declarationList.declarations[0] : member;
  const text = textOf(member, callsOf(node), symbol);
  return `- ${headOf(node, symbol)}${text && `: ${text.replace(/\n(?=.)/g, '\n  ')}`}`;
}

/** The members of a constant whose type only lists their names, as that of `Marshal` does. */
function namesOf(symbol) {
  if ((symbol.flags & ts.SymbolFlags.Variable) === 0) return '';
  const names = checker.getTypeOfSymbol(symbol).getProperties();
  return names.length === 0 ? '' : `Members: ${names.map(({ name }) => code(name)).join(', ')}.`;
}

/** The signature of a function, or the shape of an alias if it is short enough to help. */
function shapeOf(node, { name }) {
  if (ts.isFunctionDeclaration(node)) return code(signatureOf(node, name));
  if (!ts.isTypeAliasDeclaration(node) || membersOf(node).length > 0) return '';
  const parameters = node.typeParameters?.map((parameter) => parameter.name.text).join(', ');
  const shape = print(node.type);
  return shape.length > LONGEST_SIGNATURE
    ? ''
    : code(`type ${name}${parameters ? `<${parameters}>` : ''} = ${shape}`);
}

function sectionOf(symbol) {
  const paragraphs = statementsOf(symbol).flatMap((node) => [
    shapeOf(node, symbol),
    textOf(node, [node], symbol),
  ]);
  const bases = basesOf(declarationsOf(symbol)).flatMap(describeBase);
  if (bases.length > 0) paragraphs.push(`Extends ${bases.join(', ')}.`);
  if (!exported.has(symbol)) paragraphs.push('This name is not exported.');
  // A property is declared twice: as its Param, and as a field.
  const all = declarationsOf(symbol).flatMap(membersOf);
  const isField = (member) =>
    ts.isPropertySignature(member) &&
    all.find(({ name }) => name?.getText() === member.name.getText()) !== member;
  const members = all.filter((member) => !isField(member));
  const list = members.map((member) => memberLine(member, symbol)).join('\n') || namesOf(symbol);
  return [...new Set([`### ${titleOf(symbol)}`, ...paragraphs, list])]
    .filter((text) => text !== '')
    .join('\n\n');
}

function topicOf(symbol) {
  const path = /gloop-types\/(.*)/.exec(statementsOf(symbol)[0].getSourceFile().fileName)[1];
  const topic = TOPICS.find(([, , pattern]) => pattern.test(path));
  if (topic === undefined) throw new Error(`${symbol.name} is in ${path}, which belongs to no topic`);
  return topic;
}

export function reference() {
  const anchors = [...TOPICS.map(([title]) => title), ...described.map(titleOf)].map(anchorOf);
  const repeated = anchors.find((anchor, index) => anchors.indexOf(anchor) !== index);
  if (repeated !== undefined) throw new Error(`Two headings of the reference have the anchor #${repeated}`);
  const sorted = described.toSorted((a, b) => isValue(b) - isValue(a) || a.name.localeCompare(b.name, 'en'));
  const chapters = TOPICS.map((topic) => {
    const symbols = sorted.filter((symbol) => topicOf(symbol) === topic);
    const from = `From \`${exported.get(symbols[0])}\`. [The guide](${topic[1]}) shows the usual way.`;
    const index = symbols.filter(isValue).map(linkTo);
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
