using System.Collections;
using System.Reflection;
using System.Runtime.CompilerServices;
using System.Text.Json;

namespace H3.Fx.Tests.Json;

/// <summary>Seeded values of any type, with nulls, subtypes, awkward text and now and then a cycle.</summary>
internal sealed class GeneratedValues(int seed)
{
    private const int MaxDepth = 6;

    private static readonly string[] Letters =
        ["a", "Z", " ", "\"", "\\", "<", "+", "'", "\n", "\0", "\u007f", "é", "\u2028", "漢", "😀", "\ud800", "\udc00"];

    private readonly Random _random = new(seed);
    private readonly Stack<object> _owners = [];

    public object Of(Type type, int depth = 0)
    {
        var inner = Nullable.GetUnderlyingType(type);
        if ((inner is not null || !type.IsValueType) && (depth > MaxDepth || (depth > 0 && _random.Next(7) == 0)))
        {
            return null;
        }

        type = inner ?? type;
        return Simple(type) ?? (type == typeof(object) ? Of(Pick(typeof(int), typeof(string), typeof(long[])), depth)
            : type.IsAssignableTo(typeof(IEnumerable)) ? Collection(type, depth + 1)
            : Composite(type, depth + 1));
    }

    private object Simple(Type type) => type.Name switch
    {
        _ when type.IsEnum => Enum.ToObject(type, Pick(0, 1, 2, 3, 7, 300, -1)),
        "String" => string.Concat(_random.GetItems(Letters.AsSpan(0, Pick(2, 12, 17)), Pick(0, 1, 5, 17, 255, 300))),
        "Boolean" => _random.Next(2) == 0,
        "Int64" => Whole(),
        "Int32" => (int)Whole(),
        "UInt32" => (uint)Whole(),
        "Int16" => (short)Whole(),
        "Byte" => (byte)Whole(),
        "Char" => Pick(Letters)[0],
        "Single" => (float)Real(),
        "Double" => Real(),
        "Decimal" =>
            new decimal((int)Whole(), Pick(0, -1, 5), Pick(0, 0, -1), Pick(true, false), Pick<byte>(0, 2, 9, 28)),
        "Guid" => new Guid((int)Whole(), 1, 2, new byte[8]),
        "DateOnly" => DateOnly.FromDateTime(Moment()),
        "TimeOnly" => TimeOnly.FromDateTime(Moment()),
        "TimeSpan" => new TimeSpan(Whole()),
        "DateTime" => DateTime.SpecifyKind(Moment(), (DateTimeKind)_random.Next(3)),
        "DateTimeOffset" => new DateTimeOffset(Moment(), TimeSpan.FromMinutes(Pick(0, 330, -480))),
        "JsonElement" => JsonElement.Parse(Pick("null", "1.50", "[ [ [ \"é\" ] ] ]", "{\"a\":\n{}}")),
        _ => null,
    };

    private object Collection(Type type, int depth)
    {
        var arguments = type.IsArray ? [type.GetElementType()]
            : type.IsGenericType ? type.GenericTypeArguments
            : type == typeof(IDictionary) ? [Pick(typeof(string), typeof(int)), typeof(string)]
            : new[] { Pick(typeof(int), typeof(string)) };
        var count = _random.Next(4);
        if (arguments is [var key, var value])
        {
            var map = (IDictionary)Activator.CreateInstance(
                type.IsInterface ? typeof(Dictionary<,>).MakeGenericType(arguments) : type);
            while (count-- > 0)
            {
                map[Simple(key)] = Of(value, depth);
            }

            return map;
        }

        var items = Array.CreateInstance(arguments[0], count);
        while (count-- > 0)
        {
            items.SetValue(Of(arguments[0], depth), count);
        }

        var generic = Pick(typeof(List<>), typeof(Stack<>)).MakeGenericType(arguments);
        var made = type.IsInterface ? Pick(items.GetType(), generic, generic) : type;
        made = made.IsAssignableTo(type) ? made : items.GetType();
        return made.IsArray ? items : Activator.CreateInstance(made, [items]);
    }

    private object Composite(Type type, int depth)
    {
        // Only classes, since a record that holds itself has no hash code.
        if (_owners.FirstOrDefault(type.IsInstanceOfType) is { } owner && type.GetMethod("<Clone>$") is null
            && type is { IsClass: true } && _random.Next(20) == 0)
        {
            return owner;
        }

        type = type.IsGenericType ? type : Pick([.. type.Assembly.GetExportedTypes()
            .Where(other => !other.IsAbstract && other.IsAssignableTo(type))]);
        var value = RuntimeHelpers.GetUninitializedObject(type);
        _owners.Push(value);
        for (var level = type; level is not null; level = level.BaseType)
        {
            const BindingFlags Own =
                BindingFlags.Instance | BindingFlags.Public | BindingFlags.NonPublic | BindingFlags.DeclaredOnly;
            Array.ForEach(level.GetFields(Own), field => field.SetValue(value, Of(field.FieldType, depth)));
        }

        return _owners.Pop();
    }

    private long Whole() => _random.NextInt64(long.MinValue, long.MaxValue) >> Pick(0, 32, 50, 63);

    private double Real() => _random.Next(200) == 0 ? double.NaN : Whole() / Pick(1, -1, 100, 1e6, 1e7, 3, 1e-10, 1e30);

    private DateTime Moment() => new DateTime(Pick(2, 1999, 2030, 9998), 2, 28).AddTicks(
        _random.NextInt64(86_400) * Pick(0, 1, 10, 10_000, 10_000_000));

    private T Pick<T>(params T[] choices) => choices[_random.Next(choices.Length)];
}
