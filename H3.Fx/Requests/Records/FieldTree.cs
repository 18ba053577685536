using System.Text.Json.Serialization.Metadata;

namespace H3.Fx;

/// <summary>
/// A request's fields, sorted into the shape of a type. Those that it has no member for are left out.
/// </summary>
internal sealed class FieldTree(FieldShape shape, string sent, int length)
{
    public const int MaxDepth = 32;
    public const int MaxNameLength = 512;

    // Most nodes of a deep name have one child, and a dictionary would be most of their size.
    private KeyValuePair<string, FieldTree>? _only;
    private OrderedDictionary<string, FieldTree>? _several;
    private List<object>? _values;
    private Contents? _contents;

    /// <summary>What its leaves have, taken together.</summary>
    [Flags]
    private enum Contents : byte
    {
        Empty = 1,
        Unticked = 2,
        Given = 4,
    }

    public FieldShape Shape => shape;

    /// <summary>What the form called it.</summary>
    public string Name => sent[..length];

    /// <summary>Its texts and files, in wire order.</summary>
    public IReadOnlyList<object> Values => _values ?? (IReadOnlyList<object>)[];

    public IEnumerable<KeyValuePair<string, FieldTree>> Children =>
        _several ?? (_only is { } only ? [only] : Enumerable.Empty<KeyValuePair<string, FieldTree>>());

    /// <summary>Whether it was left as the page had it, like the spare row of a form.</summary>
    public bool IsBlank => Within is Contents.Empty or (Contents.Empty | Contents.Unticked);

    public bool IsAbsent => Within is Contents.Empty;

    private bool EndsInBracket => length > 0 && sent[length - 1] == ']';

    private Contents Within => _contents ??=
        _only is not null ? Children.Aggregate(default(Contents), (all, child) => all | child.Value.Within)
        : !Values.Any(FieldValues.IsGiven) ? Contents.Empty
        : shape.Type == typeof(bool) && Values.All(value => value is string text && shape.Parser!.Parse(text) is false)
            ? Contents.Unticked
        : Contents.Given;

    public FieldTree? this[string step] =>
        _several is not null ? _several.GetValueOrDefault(step) : _only?.Key == step ? _only.Value.Value : null;

    /// <summary>The name for a member that was not sent, in the style of those that were.</summary>
    public string NameOf(string member) => length == 0 ? member
        : Children.Any(child => child.Value.EndsInBracket) ? $"{Name}[{member}]"
        : $"{Name}.{member}";

    /// <summary>Puts a text or a file in its place. Gives false if its name is too deep or too long.</summary>
    /// <param name="name">The field's name.</param>
    /// <param name="value">Its text or file.</param>
    /// <param name="nodesLeft">
    /// How many more nodes the whole tree may have. It is negative if they have run out.
    /// </param>
    public bool Add(string name, object value, ref long nodesLeft)
    {
        var (node, at) = (this, 0);
        for (var depth = 0; node is not null && at < name.Length && name.AsSpan(at) is not "[]"; depth++)
        {
            if (depth == MaxDepth || (depth > 0 && name.Length > MaxNameLength))
            {
                return false;
            }

            node = node.Descend(name, ref at, ref nodesLeft);
        }

        if (node is not null && node != this)
        {
            (node._values ??= []).Add(value);
        }

        return true;
    }

    private FieldTree? Descend(string name, ref int at, ref long nodesLeft)
    {
        var start = at;
        at = FieldName.Step(name, at, out var step);
        var (key, inner) = shape.Kind switch
        {
            JsonTypeInfoKind.Object when MemberFor(name, start, step, ref at) is { } member =>
                (member.Name, member.Shape),
            JsonTypeInfoKind.Enumerable or JsonTypeInfoKind.Dictionary => (step, shape.Item),
            _ => ("", null),
        };
        if (inner is not null && this[key] is null && --nodesLeft >= 0)
        {
            var child = KeyValuePair.Create(key, new FieldTree(inner, name, at));
            _several ??= _only is { } first ? new([first]) : null;
            _several?.Add(child.Key, child.Value);
            _only ??= child;
        }

        return inner is null ? null : this[key];
    }

    // A member's own name may have a dot in it, as hub.mode has.
    private FieldMember? MemberFor(string name, int start, string step, ref int end)
    {
        var rest = name[start..].TrimStart('.');
        if (Array.Find(shape.Members, member => member.Name.Contains('.') && member.IsCalled(rest)) is { } dotted)
        {
            end = name.Length;
            return dotted;
        }

        return Array.Find(shape.Members, member => member.Name == step)
            ?? Array.Find(shape.Members, member => member.IsCalled(step));
    }
}
