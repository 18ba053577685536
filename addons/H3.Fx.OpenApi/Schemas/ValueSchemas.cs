using System.Text.Json;
using System.Text.Json.Nodes;
using System.Text.Json.Schema;
using System.Text.Json.Serialization;
using Microsoft.OpenApi;
using Microsoft.OpenApi.Reader;

namespace H3.Fx.OpenApi;

/// <summary>Schemas for what a converter writes as one value, from System.Text.Json's exporter.</summary>
internal static class ValueSchemas
{
    private static readonly JsonSchemaExporterOptions Exporter = new() { TreatNullObliviousAsNonNullable = true };

    /// <summary>The schema, without null: whether that is allowed is for the value's holder to say.</summary>
    public static OpenApiSchema For(
        Type type, JsonSerializerOptions basis, JsonConverter? converter, JsonNumberHandling? numbers)
    {
        // Reading "1" as a number is only leniency. Documenting it would make each number a union in every client.
        var handling = numbers ?? basis.NumberHandling;
        var options = new JsonSerializerOptions(basis)
        {
            NumberHandling = handling.HasFlag(JsonNumberHandling.WriteAsString)
                ? handling
                : handling & ~JsonNumberHandling.AllowReadingFromString,
        };
        if (converter is not null)
        {
            options.Converters.Insert(0, converter);
        }

        if (options.GetJsonSchemaAsNode(type, Exporter) is not JsonObject exported)
        {
            return new();
        }

        type = Nullable.GetUnderlyingType(type) ?? type;
        exported.Remove("$comment");
        (exported["enum"] as JsonArray)?.RemoveAll(value => value is null);
        var schema = new OpenApiJsonReader()
            .ReadFragment<OpenApiSchema>(exported, OpenApiSpecVersion.OpenApi3_1, new(), out _)!;
        schema.Type &= ~JsonSchemaType.Null;
        schema.Format ??= Schema.NumberFormat(type);
        if (type == typeof(byte[]) || type == typeof(Memory<byte>) || type == typeof(ReadOnlyMemory<byte>))
        {
            schema.ContentEncoding = "base64";
        }

        return type.IsEnum ? WithMembers(schema, type) : schema;
    }

    private static OpenApiSchema WithMembers(OpenApiSchema schema, Type type)
    {
        schema.Type ??= JsonSchemaType.String;
        if (schema.Type == JsonSchemaType.Integer && !type.IsDefined(typeof(FlagsAttribute), inherit: false))
        {
            var numbers = Enum.GetValuesAsUnderlyingType(type).Cast<object>().Distinct();
            schema.Enum = [.. numbers.Select(number => JsonNode.Parse(Annotations.Number(number)!)!)];
        }

        return schema;
    }
}
