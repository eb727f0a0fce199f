"""The demo's data: a simulated cohort shaped like the paper's.

The foods, their groups, the tree, the prevalences and the variances are those that Li, Stephenson
and Wu report for 496 South American adults of the Hispanic Community Health Study/Study of Latinos
(the tree and prevalences as in their code, github.com/limengbinggz/ddtlcm). The profiles and the
answers are drawn from the model, and say nothing about anyone's diet.
"""

from dataclasses import replace

from .simulation import simulate
from .truth import Simulation

N_PEOPLE = 496
TREE = (
    "((4:0.14062,(5:0.12419,6:0.12419):0.01643):0.05145,"
    "(2:0.18694,(1:0.16302,3:0.16302):0.02392):0.00513):0.80793;"
)
PREVALENCE = (0.1446, 0.1845, 0.1424, 0.1728, 0.1573, 0.1984)
VARIANCES = {
    "dairy": 3.58,
    "fat": 3.64,
    "fruit": 1.75,
    "grain": 2.88,
    "meat": 3.67,
    "sugar": 2.60,
    "vegetable": 3.62,
}
FOODS = {
    "dairy": (
        "Milk - Whole",
        "Milk - Low Fat and Fat Free",
        "Ready-to-drink Flavored Milk - Reduced Fat",
        "Ready-to-drink Flavored Milk - Low Fat and Fat Free",
        "Sweetened Flavored Milk Beverage Powder with Non-fat Dry Milk",
        "Artificially Sweetened Flavored Milk Beverage Powder with Non-fat Dry Milk",
        "Yogurt - Sweetened Low Fat",
        "Yogurt - Sweetened Fat Free",
        "Yogurt - Nondairy",
        "Dairy-based Artificially Sweetened Meal Replacement/Supplement",
        "Infant Formula",
    ),
    "fat": (
        "Cream - Reduced Fat",
        "Margarine - Regular",
        "Butter and Other Animal Fats - Reduced Fat",
        "Salad Dressing - Regular",
        "Salad Dressing - Reduced Fat/Reduced Calorie/Fat Free",
        "Gravy - Regular",
        "Gravy - Reduced Fat/Fat Free",
    ),
    "fruit": (
        "Citrus Juice",
        "Fruit Juice excluding Citrus Juice",
        "Citrus Fruit",
        "Fruit excluding Citrus Fruit",
        "Avocado and Similar",
        "Fried Fruits",
        "Fruit-based Savory Snack",
    ),
    "grain": (
        "Grains, Flour and Dry Mixes - Whole Grain",
        "Grains, Flour and Dry Mixes - Some Whole Grain",
        "Grains, Flour and Dry Mixes - Refined Grain",
        "Loaf-type Bread and Plain Rolls - Refined Grain",
        "Other Breads (quick breads, corn muffins, tortillas) - Some Whole Grain",
        "Other Breads (quick breads, corn muffins, tortillas) - Refined Grain",
        "Crackers - Whole Grain",
        "Crackers - Some Whole Grain",
        "Pasta - Whole Grain",
        "Ready-to-eat Cereal (not presweetened) - Whole Grain",
        "Ready-to-eat Cereal (presweetened) - Whole Grain",
        "Ready-to-eat Cereal (presweetened) - Some Whole Grain",
        "Cakes, Cookies, Pies, Pastries, Danish, Doughnuts and Cobblers - Some Whole Grain",
        "Snack Bars - Whole Grain",
        "Snack Chips - Whole Grain",
        "Flavored Popcorn",
    ),
    "meat": (
        "Lamb",
        "Lean Lamb",
        "Game",
        "Poultry",
        "Lean Poultry",
        "Fried Chicken - Commercial Entrée and Fast Food",
        "Lean Fish - Fresh and Smoked",
        "Fried Fish - Commercial Entrée and Fast Food",
        "Fried Shellfish - Commercial Entrée and Fast Food",
        "Lean Cold Cuts and Sausage",
        "Nuts and Seeds",
        "Nut and Seed Butters",
    ),
    "sugar": (
        "Sugar",
        "Syrup, Honey, Jam, Jelly, Preserves",
        "Sauces, Sweet - Reduced Fat/Reduced Calorie/Fat Free",
        "Chocolate Candy",
        "Sweetened Soft Drinks",
        "Artificially Sweetened Soft Drinks",
        "Sweetened Fruit Drinks",
        "Artificially Sweetened Fruit Drinks",
        "Artificially Sweetened Tea",
        "Sweetened Coffee",
        "Unsweetened Coffee",
        "Sweetened Coffee Substitutes",
        "Unsweetened Coffee Substitutes",
        "Nondairy-based Unsweetened Meal Replacement/Supplement",
        "Miscellaneous Dessert",
    ),
    "vegetable": (
        "Dark-green Vegetables",
        "Deep-yellow Vegetables",
        "Tomato",
        "White Potatoes",
        "Fried Potatoes",
        "Other Starchy Vegetables",
        "Other Vegetables",
        "Fried Vegetables",
        "Vegetable Juice",
        "Pickled Foods",
    ),
}


def paper_cohort(seed: int = 0) -> Simulation:
    """496 people in six classes, who each did or did not eat each of 78 foods."""
    simulation = simulate(
        N_PEOPLE,
        groups={group: len(foods) for group, foods in FOODS.items()},
        tree=TREE,
        variances=[VARIANCES[group] for group in FOODS],
        prevalence=PREVALENCE,
        seed=seed,
    )
    names = tuple(food for foods in FOODS.values() for food in foods)
    data = replace(
        simulation.data,
        items=names,
        labels=names,
        levels=(("no", "yes"),) * len(names),
        source="simulated cohort",
    )
    return replace(simulation, data=data)
