using System.Buffers.Text;
using System.Globalization;
using System.Numerics;
using System.Runtime.InteropServices;

namespace H3.Fx;

/// <summary>The text of a simple value, in at most <see cref="JsonScalars.MaxLength"/> bytes.</summary>
internal interface IJsonFormat<T>
{
    static abstract int Format(T value, Span<byte> text);
}

internal interface IJsonScalar
{
    /// <summary>The shortcut for the nullable form of its type.</summary>
    JsonShortcut OrNull();
}

/// <summary>Numbers, dates and the like. Each format is a struct, so that it is compiled into its callers.</summary>
internal static class JsonScalars
{
    public const int MaxLength = 48;

    public static JsonShortcut? For(Type type, JsonShortcuts shortcuts) =>
        type == typeof(string) ? shortcuts.Text
        : type == typeof(bool) ? new Scalar<bool, Flag>()
        : type == typeof(int) ? new Scalar<int, Whole<int>>()
        : type == typeof(long) ? new Scalar<long, Whole<long>>()
        : type == typeof(short) ? new Scalar<short, Whole<short>>()
        : type == typeof(byte) ? new Scalar<byte, Whole<byte>>()
        : type == typeof(float) ? new Scalar<float, Real<float>>()
        : type == typeof(double) ? new Scalar<double, Real<double>>()
        : type == typeof(decimal) ? new Scalar<decimal, Money>()
        : type == typeof(Guid) ? new Scalar<Guid, Id>()
        : type == typeof(DateOnly) ? new Scalar<DateOnly, Day>()
        : type == typeof(DateTime) ? new Scalar<DateTime, Moment<DateTime>>()
        : type == typeof(DateTimeOffset) ? new Scalar<DateTimeOffset, Moment<DateTimeOffset>>()
        : null;

    private static int Quoted<T>(T value, string format, Span<byte> text) where T : IUtf8SpanFormattable
    {
        value.TryFormat(text[1..], out var length, format, CultureInfo.InvariantCulture);
        text[0] = text[length + 1] = (byte)'"';
        return length + 2;
    }

    private static int Literal(ReadOnlySpan<byte> literal, Span<byte> text)
    {
        literal.CopyTo(text);
        return literal.Length;
    }

    private class Bounded<T, TFormat> : JsonShortcut<T> where TFormat : struct, IJsonFormat<T>
    {
        public sealed override void Write(T value, ItemOutput output) =>
            output.Advance(TFormat.Format(value, output.GetSpan(MaxLength)));

        public sealed override JsonMember AsMember(MemberPlan plan) =>
            plan.Getter<T>() is { } get ? new Member(plan, get) : base.AsMember(plan);

        public sealed override int WriteItems(object list, int from, ItemOutput output)
        {
            var items = list is List<T> growable ? CollectionsMarshal.AsSpan(growable) : list as T[];
            var index = from;
            for (; index < items.Length && (index == from || !output.IsPaused); index++)
            {
                output.Write((byte)',');
                Write(items[index], output);
            }

            return index;
        }

        private sealed class Member(MemberPlan plan, Func<object, T> get) : JsonMember(plan)
        {
            public override void Write(object owner, ItemOutput output, int depth)
            {
                var value = get(owner);
                if (value is not null || !SkipsNull)
                {
                    Write<T, TFormat>(value, output);
                }
            }
        }
    }

    private sealed class Scalar<T, TFormat> : Bounded<T, TFormat>, IJsonScalar
        where T : struct
        where TFormat : struct, IJsonFormat<T>
    {
        public JsonShortcut OrNull() => new Bounded<T?, Maybe<T, TFormat>>();
    }

    private readonly struct Maybe<T, TFormat> : IJsonFormat<T?> where T : struct where TFormat : struct, IJsonFormat<T>
    {
        public static int Format(T? value, Span<byte> text) =>
            value is { } some ? TFormat.Format(some, text) : Literal("null"u8, text);
    }

    private readonly struct Flag : IJsonFormat<bool>
    {
        public static int Format(bool value, Span<byte> text) =>
            value ? Literal("true"u8, text) : Literal("false"u8, text);
    }

    private readonly struct Whole<T> : IJsonFormat<T> where T : IBinaryInteger<T>
    {
        public static int Format(T value, Span<byte> text)
        {
            Utf8Formatter.TryFormat(long.CreateTruncating(value), text, out var length);
            return length;
        }
    }

    private readonly struct Real<T> : IJsonFormat<T> where T : IFloatingPoint<T>
    {
        public static int Format(T value, Span<byte> text)
        {
            if (!T.IsFinite(value))
            {
                throw new ArgumentException($"{value} cannot be written as JSON.");
            }

            if (value is not double real || !ShortDecimal.TryFormat(real, text, out var length))
            {
                value.TryFormat(text, out length, default, NumberFormatInfo.InvariantInfo);
            }

            return length;
        }
    }

    private readonly struct Money : IJsonFormat<decimal>
    {
        public static int Format(decimal value, Span<byte> text)
        {
            if (!ShortDecimal.TryFormat(value, text, out var length))
            {
                Utf8Formatter.TryFormat(value, text, out length);
            }

            return length;
        }
    }

    private readonly struct Id : IJsonFormat<Guid>
    {
        public static int Format(Guid value, Span<byte> text) => Quoted(value, "D", text);
    }

    private readonly struct Day : IJsonFormat<DateOnly>
    {
        public static int Format(DateOnly value, Span<byte> text) => Quoted(value, "O", text);
    }

    /// <summary>The round-trip format, without the trailing zeros of its fraction.</summary>
    private readonly struct Moment<T> : IJsonFormat<T> where T : IUtf8SpanFormattable
    {
        private const int Point = 20;
        private const int FractionEnd = 28;

        public static int Format(T value, Span<byte> text)
        {
            var (length, end) = (Quoted(value, "O", text), FractionEnd);
            while (text[end - 1] == '0')
            {
                end--;
            }

            end = end == Point + 1 ? Point : end;
            for (var from = FractionEnd; from < length; from++)
            {
                text[end++] = text[from];
            }

            return end;
        }
    }
}
