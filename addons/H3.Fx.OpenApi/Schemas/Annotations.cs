using System.ComponentModel;
using System.ComponentModel.DataAnnotations;
using System.Globalization;
using System.Reflection;
using System.Text.Json;
using System.Text.Json.Nodes;
using System.Text.Json.Serialization.Metadata;
using Microsoft.OpenApi;

namespace H3.Fx.OpenApi;

/// <summary>Applies a member's attributes, and those of its record parameter and its type, to a schema.</summary>
internal sealed class Annotations(JsonPropertyInfo property)
{
    private readonly object[] _attributes =
    [
        .. property.AttributeProvider?.GetCustomAttributes(inherit: true) ?? [],
        .. property.AssociatedParameter?.AttributeProvider?.GetCustomAttributes(inherit: true) ?? [],
    ];

    public static OpenApiSchema Describe(OpenApiSchema schema, Type type)
    {
        schema.Description = type.GetCustomAttribute<DescriptionAttribute>(inherit: false)?.Description;
        return schema;
    }

    /// <summary>A value as a JSON number; null for a date, an infinity or whatever else is not one.</summary>
    public static string? Number(object value) => decimal.TryParse(
        Convert.ToString(value, CultureInfo.InvariantCulture),
        NumberStyles.Float,
        CultureInfo.InvariantCulture,
        out var number) ? number.ToString(CultureInfo.InvariantCulture) : null;

    /// <summary>The member, given the schema of its type.</summary>
    public (string Name, IOpenApiSchema Schema, bool IsRequired) Apply(IOpenApiSchema plain)
    {
        // A named schema is shared, so what holds for this member alone goes beside the reference.
        var own = plain as OpenApiSchema ?? new();
        foreach (var rule in _attributes.OfType<ValidationAttribute>())
        {
            Constrain(own, rule, property.PropertyType, Literal);
        }

        var hasRequired = _attributes.OfType<RequiredAttribute>().Any();
        var isNullable = !hasRequired && (property.Get is null ? property.IsSetNullable : property.IsGetNullable);
        var schema = own == plain || own is { Enum: null, Not: null } ? plain : Both(plain, own);
        return (
            property.Name,
            AddDocumentation(isNullable ? Schema.OrNull(schema) : schema),
            property.IsRequired || hasRequired);
    }

    private static OpenApiSchema Both(IOpenApiSchema named, OpenApiSchema own)
    {
        own.AllOf = [named];
        return own;
    }

    private static void LimitLength(OpenApiSchema schema, int lower, int upper)
    {
        if (schema.Type == JsonSchemaType.Array)
        {
            (schema.MinItems, schema.MaxItems) = Narrow(schema.MinItems, schema.MaxItems);
        }
        else if (schema.Type == JsonSchemaType.Object)
        {
            (schema.MinProperties, schema.MaxProperties) = Narrow(schema.MinProperties, schema.MaxProperties);
        }
        else if (schema.Type == JsonSchemaType.String)
        {
            (schema.MinLength, schema.MaxLength) = Narrow(schema.MinLength, schema.MaxLength);
        }

        (int?, int?) Narrow(int? min, int? max) =>
            (lower > (min ?? 0) ? lower : min, upper >= 0 && upper < (max ?? int.MaxValue) ? upper : max);
    }

    private static void LimitRange(OpenApiSchema schema, RangeAttribute range)
    {
        var (min, max) = (Number(range.Minimum), Number(range.Maximum));
        (schema.Minimum, schema.ExclusiveMinimum) = range.MinimumIsExclusive ? (null, min) : (min, (string?)null);
        (schema.Maximum, schema.ExclusiveMaximum) = range.MaximumIsExclusive ? (null, max) : (max, (string?)null);
    }

    /// <summary>Adds a rule to the schema of a type, given how that writes a value.</summary>
    public static void Constrain(
        OpenApiSchema schema, ValidationAttribute rule, Type type, Func<object?, JsonNode?> literal)
    {
        switch (rule)
        {
            case RequiredAttribute { AllowEmptyStrings: false } when type == typeof(string):
                LimitLength(schema, 1, -1);
                break;
            case StringLengthAttribute length:
                LimitLength(schema, length.MinimumLength, length.MaximumLength);
                break;
            case LengthAttribute length when type != typeof(byte[]):
                LimitLength(schema, length.MinimumLength, length.MaximumLength);
                break;
            case MinLengthAttribute length when type != typeof(byte[]):
                LimitLength(schema, length.Length, -1);
                break;
            case MaxLengthAttribute length when type != typeof(byte[]):
                LimitLength(schema, 0, length.Length);
                break;
            case RangeAttribute range:
                LimitRange(schema, range);
                break;
            case RegularExpressionAttribute regex:
                schema.Pattern = Schema.Anchored(regex.Pattern);
                break;
            case EmailAddressAttribute:
                schema.Format = "email";
                break;
            case UrlAttribute:
                schema.Format = "uri";
                break;
            case Base64StringAttribute:
                schema.ContentEncoding = "base64";
                break;
            case AllowedValuesAttribute allowed:
                schema.Enum = [.. allowed.Values.Select(literal).OfType<JsonNode>()];
                break;
            case DeniedValuesAttribute denied:
                schema.Not = new OpenApiSchema { Enum = [.. denied.Values.Select(literal).OfType<JsonNode>()] };
                break;
        }
    }

    private IOpenApiSchema AddDocumentation(IOpenApiSchema schema)
    {
        var description = _attributes.OfType<DescriptionAttribute>().FirstOrDefault()?.Description;
        var isObsolete = _attributes.OfType<ObsoleteAttribute>().Any();
        var isComputed = property is { Set: null, AssociatedParameter: null };
        var fallback = Literal(property.AssociatedParameter is { HasDefaultValue: true } parameter
            ? parameter.DefaultValue
            : _attributes.OfType<DefaultValueAttribute>().FirstOrDefault()?.Value);
        if (description is null && fallback is null && !isObsolete && !isComputed)
        {
            return schema;
        }

        var own = schema as OpenApiSchema ?? Both(schema, new());
        (own.Description, own.Default, own.Deprecated, own.ReadOnly) = (description, fallback, isObsolete, isComputed);
        return own;
    }

    /// <summary>A value as the member would be written with it; null if the member cannot hold it.</summary>
    private JsonNode? Literal(object? value)
    {
        // An infinity has no JSON, nor has the default of a struct such as JsonElement.
        var isConstant = value is IConvertible
            and not (double.NaN or double.PositiveInfinity or double.NegativeInfinity)
            and not (float.NaN or float.PositiveInfinity or float.NegativeInfinity);
        if (!isConstant || !property.PropertyType.IsInstanceOfType(value))
        {
            return null;
        }

        var options = new JsonSerializerOptions(property.Options);
        if (property.CustomConverter is { } converter)
        {
            options.Converters.Insert(0, converter);
        }

        return JsonSerializer.SerializeToNode(value, options.GetTypeInfo(property.PropertyType));
    }
}
