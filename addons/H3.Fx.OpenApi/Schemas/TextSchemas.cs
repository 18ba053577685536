using System.Diagnostics.CodeAnalysis;
using System.Globalization;
using System.Reflection;
using System.Text.Json.Nodes;
using System.Text.Json.Serialization;
using Microsoft.OpenApi;

namespace H3.Fx.OpenApi;

/// <summary>Schemas for inputs that are read from text. JSON options play no part: an enum goes by its names.</summary>
internal static class TextSchemas
{
    private static readonly Dictionary<Type, string> Formats = new()
    {
        [typeof(Guid)] = "uuid",
        [typeof(Uri)] = "uri",
        [typeof(DateOnly)] = "date",
        [typeof(DateTime)] = "date-time",
        [typeof(DateTimeOffset)] = "date-time",
    };

    public static OpenApiSchema For(InputDescription input)
    {
        var schema = For(input.Type);
        schema.Default = input.Default is { } value ? Literal(value, schema.Type) : null;

        // As on a record's member, the rules of a list are for the list and not for its items.
        var (whole, type) = input.IsList ? (Schema.ArrayOf(schema), typeof(Array)) : (schema, input.Type);
        foreach (var rule in input.Rules)
        {
            Annotations.Constrain(whole, rule, type, one => one is null ? null : Literal(one, schema.Type));
        }

        return whole;
    }

    private static OpenApiSchema For(Type type) => Schema.NumberFormat(type) switch
    {
        ("float" or "double" or "decimal") and var format => new() { Type = JsonSchemaType.Number, Format = format },
        { } format => new() { Type = JsonSchemaType.Integer, Format = format },
        _ when type == typeof(Half) => new() { Type = JsonSchemaType.Number },
        _ when type == typeof(bool) => new() { Type = JsonSchemaType.Boolean },
        _ when type == typeof(UploadedFile) => Schema.Binary(),
        _ when type.IsEnum =>
            new() { Type = JsonSchemaType.String, Enum = [.. Enum.GetNames(type).Select(EnumName(type))] },
        _ => Schema.Text(Formats.GetValueOrDefault(type)),
    };

    [UnconditionalSuppressMessage("Trimming", "IL2070", Justification = "The fields of an enum are never trimmed.")]
    private static Func<string, string> EnumName(Type type) =>
        name => type.GetField(name)?.GetCustomAttribute<JsonStringEnumMemberNameAttribute>()?.Name ?? name;

    private static JsonNode? Literal(object value, JsonSchemaType? type) => value switch
    {
        bool flag => flag,
        Enum member => Enum.GetName(member.GetType(), member) is { } name ? EnumName(member.GetType())(name) : null,
        DateTime { Kind: DateTimeKind.Unspecified } at => Literal(DateTime.SpecifyKind(at, DateTimeKind.Utc), type),
        DateOnly or TimeOnly or DateTime or DateTimeOffset =>
            ((IFormattable)value).ToString("O", CultureInfo.InvariantCulture),
        _ when type != JsonSchemaType.String => Annotations.Number(value) is { } text ? JsonNode.Parse(text) : null,
        IFormattable or string or Uri => Convert.ToString(value, CultureInfo.InvariantCulture),

        // Nothing says that another type's ToString gives what its Parse takes.
        _ => null,
    };
}
