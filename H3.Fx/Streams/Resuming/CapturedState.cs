using System.Collections;
using System.Globalization;
using System.Reflection;
using System.Runtime.CompilerServices;
using System.Security.Claims;
using System.Text;
using System.Text.Json;
using System.Text.Json.Serialization;
using System.Text.RegularExpressions;
using Microsoft.Extensions.Logging;

namespace H3.Fx;

/// <summary>
/// The variables that lambdas have captured, and what can be reached from them. While those are as they were, the
/// lambdas have kept nothing of their items.
/// </summary>
internal sealed class CapturedState
{
    /// <summary>Each is read for every item. More than these count as changed.</summary>
    private const int MaxValues = 256;

    private readonly List<(Func<object?> Read, object? Was)> _values = [];
    private readonly HashSet<object> _seen = new(ReferenceEqualityComparer.Instance);

    public bool HasChanged { get; private set; }

    /// <summary>Gives null if there is nothing that could change.</summary>
    public static CapturedState? Of(IEnumerable<Delegate> lambdas)
    {
        var state = new CapturedState();
        foreach (var lambda in lambdas)
        {
            state.Visit(lambda);
        }

        return state._values is [] && !state.HasChanged ? null : state;
    }

    /// <summary>Reads the values again. Gives true only the first time that it finds a change.</summary>
    public bool Check() => !HasChanged
        && (HasChanged = _values.Exists(static value => !RuntimeHelpers.Equals(value.Read(), value.Was)));

    private void Visit(object? value)
    {
        HasChanged |= Math.Max(_values.Count, _seen.Count) > MaxValues;
        if (HasChanged || value is null || HoldsNoItems(value) || !_seen.Add(value))
        {
            return;
        }

        switch (value)
        {
            case Event e:
                // What a service keeps cannot be seen, so resolving one counts as a change.
                Watch(() => e.Exchange.Root.ServiceUses);
                e.LocalValues.ToList().ForEach(Visit);
                break;
            case Delegate lambda:
                Array.ForEach(lambda.GetInvocationList(), VisitVariables);
                break;
            case Array { Rank: 1, Length: <= MaxValues } array:
                foreach (var index in Enumerable.Range(0, array.Length))
                {
                    Visit(Watch(() => array.GetValue(index)));
                }

                break;
            case Array or IServiceProvider:
            case var _ when !InstanceFields.TypeAndBases(value.GetType()).All(InstanceFields.AreListed):
                HasChanged = true;
                break;
            default:
                // A list or a set counts its own changes, so one of plain values costs the same at any size.
                var isFlat = IsListOrSetOfPlainValues(value);
                foreach (var field in FieldsOf(value.GetType()))
                {
                    var inner = field.IsInitOnly ? field.GetValue(value) : Watch(() => field.GetValue(value));
                    Visit(isFlat ? null : inner);
                }

                break;
        }
    }

    private void VisitVariables(Delegate lambda)
    {
        var paths = UsedVariables.Of(lambda);
        Visit(paths is null ? lambda.Target : null);
        foreach (var path in paths?.DistinctBy(path => path[^1]) ?? [])
        {
            var owner = path[..^1].Aggregate(lambda.Target, (closure, field) => field.GetValue(closure));
            Visit(Watch(() => path[^1].GetValue(owner)));
        }
    }

    private object? Watch(Func<object?> read)
    {
        _values.Add((read, read()));
        return _values[^1].Was;
    }

    // These change by themselves or are large, and lambdas often use them.
    private static bool HoldsNoItems(object value) => IsPlain(value.GetType())
        || value is MemberInfo or Regex or Uri or CultureInfo or Encoding or IEqualityComparer or Lock or TimeProvider
            or CancellationToken or ClaimsPrincipal or JsonSerializerOptions or JsonSerializerContext or ILogger
        || (value is not (Event or IServiceProvider) && value.GetType().Assembly == typeof(Event).Assembly);

    private static bool IsPlain(Type type) => type.IsPrimitive || type.IsEnum || type == typeof(string)
        || type == typeof(Guid) || type == typeof(decimal) || type == typeof(DateTime) || type == typeof(TimeSpan);

    private static bool IsListOrSetOfPlainValues(object value) =>
        value.GetType() is { GenericTypeArguments: [var item] } type && IsPlain(item)
        && (type.GetGenericTypeDefinition() == typeof(List<>) || type.GetGenericTypeDefinition() == typeof(HashSet<>));

    // The compiler keeps lambdas for reuse in fields named "<>9__1".
    private static IEnumerable<FieldInfo> FieldsOf(Type type) =>
        InstanceFields.Of(type).Where(field => !field.Name.StartsWith("<>9", StringComparison.Ordinal));
}
