using System.Text.Json;
using System.Text.Json.Serialization.Metadata;

namespace H3.Fx;

/// <summary>
/// Finds every fault in JSON that has been refused, in words for the client. The serialiser stops at the first, cuts
/// its list of missing members short, and speaks of .NET types and reader options.
/// </summary>
internal ref struct JsonErrorFinder(ReadOnlySpan<byte> utf8, long firstLine)
{
    public const string EndsTooSoon = "it ends too soon";

    private readonly ReadOnlySpan<byte> _utf8 = utf8;
    private readonly List<InputError> _faults = [];

    public static IReadOnlyList<InputError> In(ReadOnlySpan<byte> utf8, JsonTypeInfo contract, long firstLine)
    {
        var finder = new JsonErrorFinder(utf8, firstLine);
        var options = contract.Options;
        var reading = new JsonReaderOptions
        {
            AllowTrailingCommas = options.AllowTrailingCommas,
            CommentHandling = options.ReadCommentHandling,
            MaxDepth = options.MaxDepth,
        };
        if (finder.IsWellFormed(new(utf8, reading)))
        {
            var reader = new Utf8JsonReader(utf8, reading);
            reader.Read();
            finder.Check(ref reader, contract, "");
        }

        return finder._faults;
    }

    private static string Expected(JsonTypeInfo contract) =>
        (Nullable.GetUnderlyingType(contract.Type) ?? contract.Type) is var type && type.IsEnum
            ? $"one of {string.Join(", ", EnumTexts(type, contract.Options))}"
            : contract.Kind switch
            {
                JsonTypeInfoKind.Enumerable => "an array",
                JsonTypeInfoKind.Object or JsonTypeInfoKind.Dictionary => "an object",
                _ => TextParsers.ExpectedOf(type) ?? "of another type or format",
            };

    public static IEnumerable<string> EnumTexts(Type type, JsonSerializerOptions options) =>
        Enum.GetNames(type).Select(name => JsonSerializer.Serialize(Enum.Parse(type, name), options.GetTypeInfo(type)));

    private readonly bool IsWellFormed(Utf8JsonReader reader)
    {
        var validLength = 0;
        try
        {
            while (reader.Read())
            {
                validLength = (int)reader.BytesConsumed;
            }

            return true;
        }
        catch (JsonException exception)
        {
            var rest = _utf8[validLength..].TrimStart(JsonInput.WhiteSpace);
            var after = rest.TrimStart(",:"u8).TrimStart(JsonInput.WhiteSpace);
            var cause = exception.Message.Contains("maximum configured depth", StringComparison.Ordinal)
                ? $"is nested beyond the maximum depth of {reader.CurrentState.Options.MaxDepth}"
                : "is not valid JSON: " + after switch
                {
                    [] => EndsTooSoon,
                    [(byte)'}' or (byte)']', ..] when rest[0] == ',' => "remove the comma before the closing bracket",
                    [(byte)'/', ..] => "remove the comment",
                    [(byte)'\'', ..] => "put text in double quotes",
                    [(byte)'`', ..] => "remove the code fence",
                    _ when after.StartsWith("NaN"u8) || after.TrimStart((byte)'-').StartsWith("Infinity"u8) =>
                        "it has no NaN or Infinity",
                    _ => $"something is wrong at or before byte {exception.BytePositionInLine + 1} of the line",
                };
            _faults.Add(InputError.At(InputSource.Json, "", $"{cause} (line {firstLine + exception.LineNumber})"));
            return false;
        }
    }

    private void Check(ref Utf8JsonReader reader, JsonTypeInfo contract, string path)
    {
        var options = contract.Options;
        switch (reader.TokenType, contract)
        {
            case var _ when _faults.Count >= ParsedInput<object>.MaxErrorsShown:
            case (JsonTokenType.StartObject, { PolymorphismOptions: { } }) when !TryDerive(reader, ref contract, path):
                reader.Skip();
                break;
            case (not JsonTokenType.Null, { Kind: not JsonTypeInfoKind.None })
                when Nullable.GetUnderlyingType(contract.Type) is { } inner:
                Check(ref reader, options.GetTypeInfo(inner), path);
                break;
            case (JsonTokenType.StartObject, { Kind: JsonTypeInfoKind.Object }):
                CheckMembers(ref reader, contract, path);
                break;
            case (JsonTokenType.StartObject, { Kind: JsonTypeInfoKind.Dictionary }):
                while (reader.Read() && reader.TokenType == JsonTokenType.PropertyName)
                {
                    var at = InputError.Join(path, TextAt(reader));
                    reader.Read();
                    Check(ref reader, options.GetTypeInfo(contract.ElementType!), at);
                }

                break;
            case (JsonTokenType.StartArray, { Kind: JsonTypeInfoKind.Enumerable }):
                for (var index = 0; reader.Read() && reader.TokenType != JsonTokenType.EndArray; index++)
                {
                    Check(ref reader, options.GetTypeInfo(contract.ElementType!), $"{path}[{index}]");
                }

                break;
            default:
                CheckValue(ref reader, contract, path);
                break;
        }
    }

    private void CheckMembers(ref Utf8JsonReader reader, JsonTypeInfo contract, string path)
    {
        var options = contract.Options;
        var names = options.PropertyNameCaseInsensitive ? StringComparer.OrdinalIgnoreCase : StringComparer.Ordinal;
        var missing = contract.Properties.Where(member => member.IsRequired).ToList();
        while (reader.Read() && reader.TokenType == JsonTokenType.PropertyName)
        {
            var name = TextAt(reader);
            var member = JsonContracts.StoredMembers(contract).FirstOrDefault(known => names.Equals(known.Name, name));
            missing.RemoveAll(known => names.Equals(known.Name, name));
            reader.Read();
            if (reader.TokenType == JsonTokenType.Null && member is { IsSetNullable: false })
            {
                Add(reader, InputError.Join(path, name), "must not be null");
            }
            else if (member is { CustomConverter: null, NumberHandling: null } && contract.NumberHandling is null)
            {
                Check(ref reader, options.GetTypeInfo(member.PropertyType), InputError.Join(path, name));
            }

            reader.Skip();
        }

        foreach (var member in missing)
        {
            Add(reader, InputError.Join(path, member.Name), "is required");
        }
    }

    private readonly void CheckValue(ref Utf8JsonReader reader, JsonTypeInfo contract, string path)
    {
        var probe = reader;
        try
        {
            JsonSerializer.Deserialize(ref probe, contract);
        }
        catch (JsonException exception)
        {
            // A converter's own words are for the client already.
            var isOwn = contract.Converter.GetType().Assembly != typeof(JsonSerializer).Assembly
                && !exception.Message.Contains("could not be converted", StringComparison.Ordinal);
            Add(reader, path, isOwn ? exception.Message.TrimEnd('.') : $"must be {Expected(contract)}");
        }

        reader.Skip();
    }

    private static string TextAt(in Utf8JsonReader reader)
    {
        try
        {
            return reader.GetString()!;
        }
        catch (InvalidOperationException)
        {
            return "?";
        }
    }

    /// <summary>Finds the contract of the kind that an object says it is.</summary>
    private readonly bool TryDerive(Utf8JsonReader reader, ref JsonTypeInfo contract, string path)
    {
        var tag = contract.PolymorphismOptions!.TypeDiscriminatorPropertyName;
        while (reader.Read() && reader.TokenType == JsonTokenType.PropertyName && TextAt(reader) != tag)
        {
            reader.Skip();
        }

        if (reader.TokenType != JsonTokenType.PropertyName || !reader.Read())
        {
            return !contract.Type.IsAbstract;
        }

        var named = reader.TokenType switch
        {
            JsonTokenType.String => TextAt(reader),
            JsonTokenType.Number when reader.TryGetInt32(out var number) => number,
            _ => default(object),
        };
        var kinds = contract.PolymorphismOptions.DerivedTypes.Where(kind => kind.TypeDiscriminator is { }).ToList();
        if (kinds.Find(kind => kind.TypeDiscriminator!.Equals(named)).DerivedType is { } type)
        {
            contract = contract.Options.GetTypeInfo(type);
            return true;
        }

        if (kinds is [_, ..] && !contract.PolymorphismOptions.IgnoreUnrecognizedTypeDiscriminators)
        {
            var known = kinds.Select(kind => kind.TypeDiscriminator).Select(id => id is string ? $"\"{id}\"" : id);
            Add(reader, InputError.Join(path, tag), $"must be one of {string.Join(", ", known)}");
        }

        return false;
    }

    private readonly void Add(in Utf8JsonReader reader, string path, string message)
    {
        var line = firstLine + _utf8[..(int)reader.TokenStartIndex].Count((byte)'\n');
        _faults.Add(InputError.At(InputSource.Json, path, $"{message} (line {line})"));
    }
}
