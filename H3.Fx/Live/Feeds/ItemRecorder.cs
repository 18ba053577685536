using System.Collections;
using System.Collections.Concurrent;
using System.Runtime.CompilerServices;
using System.Text.Json.Serialization.Metadata;

namespace H3.Fx;

/// <summary>
/// Notes the values of one type that are written as JSON, at any depth. Only the serialiser knows what it will write,
/// through converters and lazy sequences, so it is the serialiser that tells.
/// </summary>
internal static class ItemRecorder
{
    private static readonly AsyncLocal<List<object>?> Written = new();
    private static readonly ConditionalWeakTable<JsonContracts, ConcurrentDictionary<Type, JsonContracts>> Cache = [];

    /// <summary>Gives contracts that write as the app's do, and add to a list within the caller's flow.</summary>
    public static JsonContracts Begin(JsonContracts app, Type item, List<object> written)
    {
        Written.Value = written;
        return Cache.GetOrCreateValue(app).GetOrAdd(item, _ => new(
            new(app.Options) { TypeInfoResolver = app.Options.TypeInfoResolver!.WithAddedModifier(Hook) }, []));

        void Hook(JsonTypeInfo contract)
        {
            if (ItemsOf(contract, item, app) is { } items)
            {
                contract.OnSerializing += value => Written.Value?.AddRange(items(value).Where(item.IsInstanceOfType)!);
            }
        }
    }

    // A value with a converter, such as a string, has no callback of its own, so what holds it must tell.
    private static Func<object, IEnumerable<object?>>? ItemsOf(JsonTypeInfo contract, Type item, JsonContracts app) =>
        contract switch
        {
            { Kind: JsonTypeInfoKind.None } => null,
            _ when item.IsAssignableFrom(contract.Type) => value => [value],
            _ when !app.Options.TryGetTypeInfo(item, out var own) || own.Kind is not JsonTypeInfoKind.None => null,
            { ElementType: { } element } => element.IsAssignableFrom(item) ? ElementsOf : null,

            // A lone string or number, such as a title, is no item of a topic of those.
            _ when item.IsEnum || LostMembers.IsFramework(item) => null,
            _ => value => contract.Properties.Where(member => member.PropertyType.IsAssignableFrom(item))
                .Select(member => member.Get?.Invoke(value)),
        };

    private static IEnumerable<object?> ElementsOf(object collection) => collection switch
    {
        IDictionary map => map.Values.Cast<object?>(),
        IEnumerable<KeyValuePair<string, object?>> map => map.Select(pair => pair.Value),
        IEnumerable items and not IEnumerator => items.Cast<object?>(),
        _ => throw new InvalidOperationException(
            "A snapshot holds a lazy sequence, which cannot be both checked by its part's map and sent. Use a list."),
    };
}
