using System.Collections;
using System.ComponentModel.DataAnnotations;
using System.Text.Json;
using System.Text.Json.Serialization.Metadata;

namespace H3.Fx;

/// <summary>
/// Checks a parsed body all the way down, along its JSON contract. The platform's Validator stops at the top object,
/// misses attributes on a record's parameters, and is not safe to trim.
/// </summary>
internal sealed class JsonValidator(JsonSerializerOptions options, Event e, IReadOnlySet<string>? faulty)
{
    // Parsed JSON is a tree unless references or constructors tie it together, so that is looked for only deep down.
    private const int Shallow = 4;

    // Names, or indexes where there is no name. Only a fault needs them as text.
    private readonly List<(string? Name, int Index)> _path = new(Shallow);
    private HashSet<object>? _seen;
    private List<InputError>? _errors;
    private int _faults;

    private bool IsFull => _errors?.Count >= ParsedInput<object>.MaxErrorsKept;

    private string Path => _path.Aggregate("", static (path, step) =>
        step.Name is null ? $"{path}[{step.Index}]" : InputError.Join(path, step.Name));

    /// <param name="value">The body.</param>
    /// <param name="contract">What it was read by.</param>
    /// <param name="e">The request.</param>
    /// <param name="faulty">The paths of members that could not be read, and have nothing to check.</param>
    public static InputError[] Check(object? value, JsonTypeInfo contract, Event e, IReadOnlySet<string>? faulty = null)
    {
        var validator = new JsonValidator(contract.Options, e, faulty is { Count: > 0 } ? faulty : null);
        validator.Visit(value, TypeRules.Of(contract).Whole);
        return validator._errors?.ToArray() ?? [];
    }

    private static ValidationResult? Apply(ValidationAttribute rule, object? value, ValidationContext context)
    {
        try
        {
            return rule.GetValidationResult(value, context);
        }
        catch (OverflowException)
        {
            // Range converts the value to the type of its bounds, which a long or a decimal may not fit.
            return new(rule.FormatErrorMessage(context.DisplayName));
        }
    }

    private void Visit(object? value, ValueSlot? slot)
    {
        if (value is null || slot is null || IsFull)
        {
            return;
        }

        var resolved = slot.Resolve(value.GetType());
        if (resolved.IsEnum && value.ToString() is [(>= '0' and <= '9') or '-', ..])
        {
            Add($"must be one of {string.Join(", ", JsonErrorFinder.EnumTexts(resolved.Type, options))}");
        }

        if (resolved.Rules is not { } rules || _path.Count > options.MaxDepth || WasSeen(value))
        {
            return;
        }

        var before = _faults;
        foreach (var member in faulty is null ? rules.MembersToCheck : rules.Members)
        {
            _path.Add((member.Property.Name, 0));
            VisitMember(value, member);
            _path.RemoveAt(_path.Count - 1);
        }

        if (resolved.Items is { } items)
        {
            VisitItems(value, items);
        }

        // As with the platform's Validator, an object's own checks may rely on its members' being valid.
        if (_faults == before && resolved.HasObjectRules)
        {
            CheckWhole(value, rules.Own);
        }
    }

    private bool WasSeen(object value) => (_path.Count > Shallow || options.ReferenceHandler is not null)
        && !(_seen ??= new(ReferenceEqualityComparer.Instance)).Add(value);

    private void CheckWhole(object value, ValidationAttribute[] rules)
    {
        var context = new ValidationContext(value, value.GetType().Name, e.Services, null);
        var faults = rules.Select(rule => Apply(rule, value, context))
            .Concat((value as IValidatableObject)?.Validate(context) ?? [])
            .OfType<ValidationResult>();
        foreach (var fault in faults)
        {
            var named = fault.MemberNames.Select(member => options.PropertyNamingPolicy?.ConvertName(member) ?? member);
            Add(fault.ErrorMessage, named.FirstOrDefault());
        }
    }

    private void VisitMember(object owner, MemberRules member)
    {
        var (property, isFaulty) = (member.Property, faulty?.Contains(Path) is true);
        _faults += isFaulty ? 1 : 0;
        var value = member.IsAlwaysValid ? null : property.Get!(owner);
        if (member.IsAlwaysValid || (isFaulty && value is not IEnumerable))
        {
            return;
        }

        if (value is null && !property.IsGetNullable)
        {
            Add("is required");
            return;
        }

        foreach (var rule in isFaulty ? [] : member.Attributes)
        {
            if (Apply(rule, value, new(owner, property.Name, e.Services, null)) is { } fault)
            {
                Add(fault.ErrorMessage);
            }
        }

        Visit(value, member.Slot);
    }

    private void VisitItems(object collection, ValueSlot items)
    {
        var (map, index) = (collection as IDictionary, 0);
        foreach (var entry in map?.Keys ?? collection as IEnumerable ?? Array.Empty<object>())
        {
            var item = map is null ? entry : map[entry];
            _path.Add((map is null ? null : $"{entry}", index++));
            if (item is null && items.ForbidsNullItem)
            {
                Add("must not be null");
            }

            Visit(item, items);
            _path.RemoveAt(_path.Count - 1);
        }
    }

    private void Add(string? message, string? member = null)
    {
        _faults++;
        if (!IsFull)
        {
            var path = member is null ? Path : InputError.Join(Path, member);
            (_errors ??= []).Add(InputError.At(InputSource.Json, path, message ?? "is invalid"));
        }
    }
}
