using System.Collections;
using System.Text.Json;
using System.Text.Json.Serialization.Metadata;

namespace H3.Fx;

/// <summary>Finds the items of one type that the JSON of a value would hold, at any depth.</summary>
internal sealed class NestedItems<T>(JsonSerializerOptions options)
{
    private readonly HashSet<object> _seen = new(ReferenceEqualityComparer.Instance);
    private readonly List<T> _found = [];

    public List<T> In(object value)
    {
        // Not by recursion, since the value has not been serialised yet, and may be deeper than that allows.
        var open = new Queue<(object? Value, Type Declared, bool IsElement)>([(value, value.GetType(), false)]);
        while (open.TryDequeue(out var next))
        {
            if (next.Value is not { } one || ContractOf(one, next.Declared) is not { } contract)
            {
                continue;
            }

            // A lone string or number, such as a title, is no item of a topic of those.
            if (one is T item && (next.IsElement || contract.Kind is not JsonTypeInfoKind.None))
            {
                _found.Add(item);
            }
            else if (contract.Kind is not JsonTypeInfoKind.None && _seen.Add(one))
            {
                PartsOf(one, contract).ToList().ForEach(open.Enqueue);
            }
        }

        return _found;
    }

    private static IEnumerable<(object?, Type, bool)> PartsOf(object value, JsonTypeInfo contract) => value switch
    {
        _ when contract.Kind is JsonTypeInfoKind.Object => contract.Properties
            .Select(property => (property.Get?.Invoke(value), property.PropertyType, false)),
        IDictionary map => map.Values.Cast<object?>().Select(item => (item, contract.ElementType!, true)),
        IEnumerable<KeyValuePair<string, object?>> map => map.Select(pair => (pair.Value, typeof(object), true)),
        IEnumerable items when contract.Kind is JsonTypeInfoKind.Enumerable =>
            items.Cast<object?>().Select(item => (item, contract.ElementType!, true)),
        IEnumerable pairs => pairs.Cast<object?>().Select(pair => (pair, typeof(object), false)),
        _ => [],
    };

    // As the serialiser chooses: by the declared type, unless that is an object or has derived types.
    private JsonTypeInfo? ContractOf(object value, Type declared) =>
        options.TryGetTypeInfo(declared, out var contract)
        && declared != typeof(object) && contract.PolymorphismOptions is null
            ? contract
            : options.TryGetTypeInfo(value.GetType(), out var own) ? own : contract;
}
