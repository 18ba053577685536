using System.Collections;
using System.ComponentModel.DataAnnotations;
using System.Reflection;
using System.Runtime.CompilerServices;
using System.Text.Json;
using System.Text.Json.Serialization.Metadata;

namespace H3.Fx;

/// <summary>
/// Checks a parsed body all the way down, along its JSON contract. The platform's Validator stops at the top object,
/// misses attributes on a record's parameters, and is not safe to trim.
/// </summary>
internal sealed class JsonValidator(JsonSerializerOptions options, Event e)
{
    private static readonly ConditionalWeakTable<JsonPropertyInfo, MemberRules> Rules = [];

    private readonly List<InputError> _errors = [];
    private readonly HashSet<object> _seen = new(ReferenceEqualityComparer.Instance);

    public static InputError[] Check(object? value, JsonTypeInfo contract, Event e)
    {
        var validator = new JsonValidator(contract.Options, e);
        validator.Visit(value, "", depth: 0);
        return [.. validator._errors];
    }

    private static string Join(string path, string name) => path == "" ? name : $"{path}.{name}";

    private static MemberRules RulesOf(JsonPropertyInfo property)
    {
        var attributes = new[] { property.AttributeProvider, property.AssociatedParameter?.AttributeProvider }
            .SelectMany(member => member?.GetCustomAttributes(typeof(ValidationAttribute), inherit: true) ?? []);

        // The serialiser respects a member's own nullability, but not that of its items.
        var nullability = property.AttributeProvider is PropertyInfo info
            ? new NullabilityInfoContext().Create(info)
            : null;
        var item = nullability?.ElementType ?? (nullability?.GenericTypeArguments is [var only] ? only : null);
        return new([.. attributes.Cast<ValidationAttribute>()], item?.ReadState == NullabilityState.NotNull);
    }

    private void Visit(object? value, string path, int depth)
    {
        if (value is Enum && value.ToString() is [(>= '0' and <= '9') or '-', ..])
        {
            var members = Enum.GetNames(value.GetType())
                .Select(name =>
                    JsonSerializer.Serialize(Enum.Parse(value.GetType(), name), options.GetTypeInfo(value.GetType())));
            Add(path, $"must be one of {string.Join(", ", members)}");
        }

        if (value is null || depth > options.MaxDepth || !options.TryGetTypeInfo(value.GetType(), out var contract)
            || contract.Kind == JsonTypeInfoKind.None || !_seen.Add(value))
        {
            return;
        }

        var children = value switch
        {
            _ when contract.Kind == JsonTypeInfoKind.Object => Members(value, contract, path),
            IDictionary map => map.Keys.Cast<object>().Select(key => (Join(path, $"{key}"), map[key])),
            IEnumerable items => items.Cast<object?>().Select((item, index) => ($"{path}[{index}]", item)),
            _ => [],
        };
        var before = _errors.Count;
        foreach (var (at, child) in children)
        {
            Visit(child, at, depth + 1);
        }

        // As with the platform's Validator, an object's own check may rely on its members' being valid.
        if (value is IValidatableObject self && _errors.Count == before)
        {
            foreach (var fault in self.Validate(new(value, contract.Type.Name, e.Services, null)))
            {
                var member = fault.MemberNames.FirstOrDefault();
                Add(
                    member is null ? path : Join(path, options.PropertyNamingPolicy?.ConvertName(member) ?? member),
                    fault.ErrorMessage);
            }
        }
    }

    private IEnumerable<(string Path, object? Value)> Members(object owner, JsonTypeInfo contract, string path)
    {
        // A computed property is not the client's doing, and may throw on what the client left out.
        foreach (var property in contract.Properties.Where(
            p => p.Get is not null && (p.Set is not null || p.AssociatedParameter is not null)))
        {
            var (at, value) = (Join(path, property.Name), property.Get!(owner));
            if (value is null && !property.IsGetNullable)
            {
                Add(at, "is required");
                continue;
            }

            var rules = Rules.GetValue(property, RulesOf);
            var items = rules.ForbidsNullItems ? (value as IEnumerable)?.Cast<object?>() : null;
            foreach (var (index, _) in (items ?? []).Index().Where(item => item.Item is null))
            {
                Add($"{at}[{index}]", "must not be null");
            }

            foreach (var rule in rules.Attributes)
            {
                if (rule.GetValidationResult(value, new(owner, property.Name, e.Services, null)) is { } fault)
                {
                    Add(at, fault.ErrorMessage);
                }
            }

            yield return (at, value);
        }
    }

    private void Add(string path, string? message) =>
        _errors.Add(InputError.At(InputSource.Json, path, message ?? "is invalid"));

    private sealed record MemberRules(ValidationAttribute[] Attributes, bool ForbidsNullItems);
}
