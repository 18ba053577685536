using System.Buffers;
using System.Text.Json;
using System.Text.Json.Serialization.Metadata;

namespace H3.Fx;

/// <summary>Reads a record from fields: parses each, has the serialiser build it, and validates that.</summary>
internal sealed class RecordReader(InputSource source, Utf8JsonWriter json, int valuesLeft)
{
    // A field's name may stand for a record at each of its steps, and each costs far more than its few bytes.
    private const int NodesPerField = 8;

    private static readonly string TooDeepOrLong =
        $"nests over {FieldTree.MaxDepth} levels deep, or has a name of over {FieldTree.MaxNameLength} characters";

    private readonly List<object> _preparsed = [];
    private readonly List<InputError> _errors = [];

    // By the paths that the serialiser and the validator use, in which rows are numbered without gaps.
    private readonly Dictionary<string, FieldTree> _nodes = [];
    private readonly HashSet<string> _faulty = [];

    public static ParsedInput<T> Read<T>(InputSource source, Fields fields, Event e)
    {
        var bytes = new ArrayBufferWriter<byte>();
        using var json = new Utf8JsonWriter(bytes);
        var reader = new RecordReader(source, json, e.Options.MaxFormFields);
        var root = new FieldTree(FieldShape.Root(typeof(T), e.JsonOptions), "", 0);
        var nodesLeft = (long)NodesPerField * e.Options.MaxFormFields;
        foreach (var (name, sent) in FieldName.Numbered(fields.Entries))
        {
            if (!root.Add(name, sent, ref nodesLeft))
            {
                reader.Refuse("", Start(name), TooDeepOrLong);
            }

            if (nodesLeft < 0)
            {
                return ParsedInput<T>.Invalid(source, Start(name), "is one nested field too many");
            }
        }

        reader._nodes[""] = root;
        reader.Write(root, "");
        json.Flush();
        var value = reader.Build(bytes.WrittenSpan, root.Shape.Contract, e);
        return new(reader._errors is [] ? (T)value! : default!, reader._errors, isAbsent: root.IsAbsent);

        static string Start(string name) => name[..Math.Min(name.Length, 100)];
    }

    private object? Build(ReadOnlySpan<byte> utf8, JsonTypeInfo contract, Event e)
    {
        // More faults than are shown leave gaps that nothing has noted.
        if (_errors.Count >= ParsedInput<object>.MaxErrorsKept)
        {
            return null;
        }

        object? value;
        try
        {
            value = RecordOptions.Build(utf8, contract, _preparsed);
        }
        catch (JsonException exception)
        {
            var path = (exception.Path ?? "").TrimStart('$').TrimStart('.');
            Refuse(path, NameAt(path), "has the wrong type or format");
            return null;
        }
        catch (Exception) when (_errors is not [])
        {
            // A constructor could not do with the gaps that those errors left.
            return null;
        }

        _errors.AddRange(JsonValidator.Check(value, contract, e, _faulty)
            .Select(error => InputError.At(source, NameAt(error.Name), error.Message)));
        return value;
    }

    /// <summary>What the form called the value at a path, or would have called it.</summary>
    private string NameAt(string path)
    {
        if (_nodes.TryGetValue(path, out var node))
        {
            return node.Name;
        }

        // A member's own name may have a dot in it.
        for (var dot = path.Length; dot > 0;)
        {
            dot = path.LastIndexOf('.', dot - 1);
            var member = path[(dot + 1)..];
            if (_nodes.GetValueOrDefault(path[..Math.Max(dot, 0)]) is { Shape.Kind: JsonTypeInfoKind.Object } owner
                && Array.Exists(owner.Shape.Members, known => known.Name == member))
            {
                return owner[member]?.Name ?? owner.NameOf(member);
            }
        }

        return path;
    }

    private void Write(FieldTree node, string path, int depth = 0)
    {
        if (node.Shape.Kind == JsonTypeInfoKind.Enumerable)
        {
            WriteList(node, path, depth);
            return;
        }

        json.WriteStartObject();
        if (node.Shape.Kind == JsonTypeInfoKind.Object)
        {
            Array.ForEach(node.Shape.Members, member => WriteMember(node, member, path, depth + 1));
        }
        else
        {
            foreach (var (key, child) in node.Children.Where(entry => !entry.Value.IsBlank))
            {
                WriteEntry(node.Shape.Key, key, child, path, depth + 1);
            }
        }

        json.WriteEndObject();
    }

    private void WriteEntry(FieldShape keys, string text, FieldTree entry, string path, int depth)
    {
        var (key, fault) = FieldValues.Read(keys, [text]);
        if (key is null)
        {
            Refuse(path, entry.Name, $"has a key that {fault}");
            return;
        }

        var isPreparsed = RecordOptions.IsPreparsed(keys.Type);
        var name = isPreparsed ? $"{_preparsed.Count}"
            : key as string ?? JsonSerializer.SerializeToElement(key, keys.Contract).ToString();
        _preparsed.AddRange(isPreparsed ? [key] : []);
        TryWrite(name, entry, entry.Values, InputError.Join(path, $"{key}"), depth);
    }

    private void WriteMember(FieldTree owner, FieldMember member, string ownerPath, int depth)
    {
        var (shape, sent) = (member.Shape, owner[member.Name]);
        var isEmptyText = shape.Type == typeof(string) && !member.IsNullable && sent is { Values: [_, ..] };
        var isOptional = member.IsNullable && shape.Kind is JsonTypeInfoKind.None or JsonTypeInfoKind.Object;
        if (sent is not null && (isEmptyText || !sent.IsBlank || !(isOptional || shape.Kind == JsonTypeInfoKind.None)))
        {
            TryWrite(member.Name, sent, sent.Values, Path(), depth);
        }
        else if (shape.Kind is JsonTypeInfoKind.Enumerable or JsonTypeInfoKind.Dictionary)
        {
            json.WritePropertyName(member.Name);
            json.WriteRawValue(shape.Kind == JsonTypeInfoKind.Enumerable ? "[]"u8 : "{}"u8, skipInputValidation: true);
        }
        else if (shape.Kind == JsonTypeInfoKind.Object && member.MustBeSent && !shape.HasRequiredCycle
            && depth <= FieldTree.MaxDepth)
        {
            TryWrite(member.Name, new(shape, Name(), Name().Length), [], Path(), depth);
        }
        else if (member.Default is { } fallback)
        {
            // The serialiser knows nothing of a struct's constructor.
            json.WritePropertyName(member.Name);
            WriteValue(shape, shape.Type.IsEnum ? Enum.ToObject(shape.Type, fallback) : fallback);
        }
        else if (member.MustBeSent && (member.IsRequired || shape.Type.IsValueType) && !member.IsNullable)
        {
            Refuse(Path(), Name(), "is required");
        }

        // Most members of most rows need neither.
        string Path() => InputError.Join(ownerPath, member.Name);

        string Name() => sent?.Name ?? owner.NameOf(member.Name);
    }

    private void WriteList(FieldTree list, string path, int depth)
    {
        var (item, name, index) = (list.Shape.Item, list.Name, 0);
        json.WriteStartArray();
        var repeated = list.Values.SelectMany(value => FieldValues.Split(item, value))
            .Select(value => (Node: new FieldTree(item, name, name.Length), Values: (object[])[value]));
        var rows = FieldName.InRowOrder(list.Children, row => row.Key)
            .Where(row => !row.Value.IsBlank)
            .Select(row => (Node: row.Value, Values: row.Value.Values.ToArray()));
        foreach (var (node, values) in repeated.Concat(rows))
        {
            if (--valuesLeft < 0)
            {
                Refuse(path, name, "has too many values");
                break;
            }

            if (TryWrite(null, node, values, $"{path}[{index}]", depth + 1, faultyPath: path))
            {
                index++;
            }
        }

        json.WriteEndArray();
    }

    private bool TryWrite(
        string? key, FieldTree node, IReadOnlyList<object> values, string path, int depth, string? faultyPath = null)
    {
        var isValue = node.Shape.Kind == JsonTypeInfoKind.None;
        var (value, fault) = isValue ? FieldValues.Read(node.Shape, values)
            : node.Shape.Kind != JsonTypeInfoKind.Enumerable && values.Any(FieldValues.IsGiven)
                ? (null, "must be sent as a field for each of its members")
            : (null, null);
        if (fault is not null)
        {
            Refuse(faultyPath ?? path, node.Name, fault);
            return false;
        }

        _nodes[path] = node;
        if (key is not null)
        {
            json.WritePropertyName(key);
        }

        if (isValue)
        {
            WriteValue(node.Shape, value!);
        }
        else
        {
            Write(node, path, depth);
        }

        return true;
    }

    private void WriteValue(FieldShape shape, object value)
    {
        if (RecordOptions.IsPreparsed(shape.Type))
        {
            json.WriteNumberValue(_preparsed.Count);
            _preparsed.Add(value);
        }
        else if (value is string text)
        {
            json.WriteStringValue(text);
        }
        else
        {
            JsonSerializer.Serialize(json, value, shape.Contract);
        }
    }

    private void Refuse(string path, string name, string message)
    {
        if (_errors.Count < ParsedInput<object>.MaxErrorsKept)
        {
            _faulty.Add(path);
            _errors.Add(InputError.At(source, name, message));
        }
    }
}
