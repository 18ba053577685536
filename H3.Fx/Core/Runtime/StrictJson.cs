using System.Text.Json;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;

namespace H3.Fx;

/// <summary>An app's JSON options, tightened for reading what clients send.</summary>
internal static class StrictJson
{
    public static JsonSerializerOptions From(int maxDepth, JsonSerializerOptions basis)
    {
        var options = new JsonSerializerOptions(basis)
        {
            MaxDepth = maxDepth,
            AllowOutOfOrderMetadataProperties = true,
            RespectNullableAnnotations = true,
            TypeInfoResolver =
                basis.TypeInfoResolver!.WithAddedModifier(RequireParameters).WithAddedModifier(RefuseInfinity),
        };
        options.MakeReadOnly();
        return options;
    }

    // RespectRequiredConstructorParameters would also demand a parameter such as "string? Note".
    private static void RequireParameters(JsonTypeInfo contract)
    {
        foreach (var property in contract.Properties)
        {
            var parameter = property.Get is null ? null : property.AssociatedParameter;
            if (parameter is { HasDefaultValue: false, IsNullable: false, IsMemberInitializer: false })
            {
                property.Set ??= static (_, _) => { };
                property.IsRequired = true;
            }
        }
    }

    // The serialiser reads 1e999 as infinity, which could not even be written back.
    private static void RefuseInfinity(JsonTypeInfo contract)
    {
        var reals = contract.Properties.Where(property => property.Get is not null && property.Set is not null
            && (Nullable.GetUnderlyingType(property.PropertyType) ?? property.PropertyType) is var type
            && (type == typeof(double) || type == typeof(float))).ToArray();
        if (reals is [] || contract.Options.NumberHandling.HasFlag(JsonNumberHandling.AllowNamedFloatingPointLiterals))
        {
            return;
        }

        contract.OnDeserialized += owner =>
        {
            foreach (var property in reals)
            {
                if (property.Get!(owner) is { } real && double.IsInfinity(real is float narrow ? narrow : (double)real))
                {
                    throw new JsonException($"has too large a number in '{property.Name}'");
                }
            }
        };
    }
}
